"""Only the owner gets into the UI and the report."""

import grp
import http.client
import os
import pwd
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from urllib.parse import quote
from urllib.request import urlopen

import pytest
import uvicorn
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from pipelines.defs.ui.access import OwnerOnly, connected_user
from tests.ui import UI, until

LINK = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document", "Sec-Fetch-User": "?1"}
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


@contextmanager
def guarded(group=None):
    inside = Route("/{path:path}", lambda _: PlainTextResponse("in"), methods=["GET", "POST"])
    app = OwnerOnly(Starlette(routes=[inside]), group)
    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_level="error"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        yield listener.getsockname()[1]
        server.should_exit = True
        thread.join()


@pytest.fixture(scope="module")
def port():
    with guarded() as port:
        yield port


def status(port, method="GET", path="/", headers=None, host="127.0.0.1"):
    connection = http.client.HTTPConnection(host, port)
    connection.request(method, path, headers={"Host": f"127.0.0.1:{port}", **(headers or {})})
    return connection.getresponse().status


def answer_to_nobody(port, path="/", header="Accept: */*"):
    request = f"GET {path} HTTP/1.0\\r\\nHost: 127.0.0.1\\r\\n{header}\\r\\n\\r\\n"
    script = f"exec 3<>/dev/tcp/127.0.0.1/{port}; printf '{request}' >&3; head -1 <&3"
    return subprocess.check_output(["bash", "-c", script], user="nobody", cwd="/", text=True)


@pytest.mark.parametrize(
    ("method", "path", "headers", "expected"),
    [
        ("GET", "/", {}, 200),
        (
            "POST",
            "/graphql",
            {"Host": "localhost:9", "Origin": "http://localhost:9"},
            200,
        ),  # tunnel
        ("GET", "/", {"Host": "[::1]:9", "Referer": "http://[::1]:9/runs"}, 200),
        ("GET", "/runs", LINK, 200),
        ("GET", "/", {"Host": "rebound.example:3000"}, 403),
        ("GET", "/", {"Host": "127.0.0.1.example"}, 403),
        ("POST", "/graphql", {"Origin": "http://127.0.0.1:9"}, 403),
        ("POST", "/graphql", {"Origin": "null"}, 403),
        ("POST", "/graphql", LINK, 403),
        ("GET", "/report.html", {"Sec-Fetch-Site": "same-site"}, 403),
        ("GET", "/", LINK | {"Sec-Fetch-Dest": "iframe"}, 403),
        ("GET", "/", {"Referer": "http://other.example/"}, 403),
        ("GET", "/graphql?query=mutation", {}, 403),  # an old browser's image says nothing
        ("GET", "/graphql?query=mutation", LINK, 403),
    ],
)
def test_a_request_gets_in_only_from_the_ui_itself(port, method, path, headers, expected):
    assert status(port, method, path, headers) == expected


def test_another_site_cannot_open_a_websocket(port):
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "A" * 22 + "=="
    assert status(port, headers=upgrade | {"Origin": "http://other.example"}) == 403


@as_root
def test_another_user_is_refused_unless_the_owner_names_their_group(port):
    assert " 403 " in answer_to_nobody(port)
    for group, expected in ((pwd.getpwnam("nobody").pw_gid, 200), (grp.getgrnam("tty")[2], 403)):
        with guarded(group) as other:
            assert f" {expected} " in answer_to_nobody(other)
            assert status(other) == 200


def test_a_client_that_has_closed_its_end_is_nobody():
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = socket.create_connection(server.getsockname())
        ends = client.getsockname(), server.getsockname()
        assert connected_user(*ends) == os.geteuid()
        client.close()
        assert connected_user(*ends) is None


def test_an_unknown_group_is_refused(home, kendama):
    assert "no Unix group called 'no such'" in kendama("ui", "--group", "no such").err


LAUNCH = """mutation { launchRun(executionParams: {selector: {repositoryName: "__repository__",
    repositoryLocationName: "pipelines.definitions", jobName: "audit_and_report"}})
    { __typename } }"""
PAGE = """<img src="{url}/graphql?query={query}"><iframe src="{url}/report.html"></iframe>
<form method="post" action="{url}/graphql?query={query}" target="sink"></form><iframe name="sink">
</iframe><a href="{url}/assets/report">the UI</a>
<script>
document.forms[0].submit();
const socket = new WebSocket("{url}/graphql".replace("http", "ws"), "graphql-ws");
window.tried = Promise.all([
  fetch("{url}/graphql?query={query}", {{method: "POST", mode: "no-cors"}}).then(() => "sent"),
  new Promise(end => {{ socket.onopen = () => end("open"); socket.onerror = () => end("shut") }}),
]);
</script>"""


@pytest.mark.long
def test_in_a_browser_another_sites_page_launches_nothing(played, needs, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    needs(chromium and find_spec("playwright"), "Chromium or Playwright")
    from playwright.sync_api import sync_playwright

    def by_hand():
        return [
            run for run in ui.runs() if not {"kendama/command", "kendama/refit"} & {*run["tags"]}
        ]

    site = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    )
    threading.Thread(target=site.serve_forever, daemon=True).start()
    with site, UI(played.root) as ui, sync_playwright() as playwright:
        assert {"url", "report"} <= ui.announced.keys()
        (tmp_path / "index.html").write_text(PAGE.format(url=ui.url, query=quote(LAUNCH)))
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        page.set_default_timeout(300_000)
        for host in ("localhost", "127.0.0.1"):
            page.goto(f"http://{host}:{site.server_port}/")
            assert page.evaluate("window.tried") == ["sent", "shut"]
        assert by_hand() == []

        page.get_by_text("the UI").click()
        page.get_by_text("open the report").click()
        page.get_by_role("heading", name="Catch rate against noise samples").wait_for()
        assert (
            urlopen(ui.announced["report"]).read() == (played.reports / "report.html").read_bytes()
        )
        page.goto(f"{ui.url}/assets/rpi_sets?view=events")  # a command left this plot undrawn
        page.wait_for_function("() => document.querySelector('img[alt=plot]')?.naturalWidth > 100")
        if os.geteuid() == 0:
            assert " 403 " in answer_to_nobody(
                ui.port, "/report.html", "X-Forwarded-For: 127.0.0.1"
            )
        ui.ask(LAUNCH)  # the very same launch is the owner's to make
        assert len(until(by_hand, "the owner's run")) == 1
        site.shutdown()
