"""The process that serves the UI and the report, and keeps Dagster's daemon and code server.

Its arguments are a workspace file or "", a group's id or "", and the sockets to listen on.
"""

import os
import socket
import sys
import threading
from pathlib import Path

import uvicorn
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from data_lake.captures import list_captures
from kendama_core.errors import KendamaError
from pipelines.defs.instance import open_instance
from pipelines.defs.internals import dagster_services
from pipelines.defs.partitions import add_partitions
from pipelines.defs.ui.access import OwnerOnly
from pipelines.defs.ui.serve import SERVICES_LOCK, end_group
from pipelines.settings.home import REPORT_FILE, Home

_BLANK = '<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>'  # for no plot
_SVG = {"Content-Type": "image/svg+xml"}


def report(request: Request) -> Response:
    """It is served because a browser lets no web page link to a file."""
    path = Home.from_environment().reports / REPORT_FILE
    if not path.is_file():
        return PlainTextResponse("There is no report yet. Materialize the asset `report`.\n", 404)
    return HTMLResponse(path.read_bytes(), headers={"Cache-Control": "no-store"})


def plot(request: Request) -> Response:
    from pipelines.definitions import defs  # noqa: F401  # whose assets state their plots
    from pipelines.defs.steps import PLOTS, plot_of

    lake, (table, prefix) = Home.from_environment().lake(), request.path_params.values()
    try:
        png = plot_of(lake, lake.resolve(table, prefix)) if table in PLOTS else None
    except KendamaError as error:
        return PlainTextResponse(f"{error}\n", 404)
    return Response(png, media_type="image/png") if png else Response(_BLANK, 200, _SVG)


def throw(request: Request) -> Response:
    from pipelines.report.throws.files import EXAMPLES, example_pages  # slow to import
    from pipelines.report.throws.stored import Throws

    home, (prefix, kind) = Home.from_environment(), request.path_params.values()
    try:
        result = (lake := home.lake()).resolve("catch_rates", prefix)
        pages = example_pages(Throws(home, lake, lake.parents(result)[1:]), result)
        return HTMLResponse((home.reports / pages[EXAMPLES[kind]]).read_bytes())
    except (KendamaError, KeyError):
        return PlainTextResponse("That throw cannot be shown; `kendama replay` says why.\n", 404)


def main(workspace: str, group: str, *descriptors: str) -> None:
    home, unwanted = Home.from_environment(), threading.Event()
    listeners = [socket.socket(fileno=int(descriptor)) for descriptor in descriptors]
    # Whoever may write to a code server's socket can start a run.
    os.umask(os.umask(0) | 0o022)

    def await_end_of_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        unwanted.set()

    threading.Thread(target=await_end_of_input, daemon=True).start()
    with home.lock(SERVICES_LOCK), open_instance(home) as instance:
        add_partitions(instance, list_captures(home.lake()))
        try:
            with dagster_services(instance, Path(workspace) if workspace else None) as services:
                app, daemon = services
                app.routes[:0] = Route(f"/{REPORT_FILE}", report), Route("/plots/{t}/{id}", plot)
                app.routes.insert(0, Route("/throws/{id}-{kind}.html", throw))
                guarded = OwnerOnly(app, int(group) if group else None)
                server = uvicorn.Server(
                    uvicorn.Config(
                        guarded,
                        lifespan="off",
                        log_level="warning",
                        proxy_headers=False,  # or a request could claim another's connection
                        timeout_graceful_shutdown=2,
                    )
                )

                def watch() -> None:
                    while not unwanted.wait(1) and daemon.poll() is None:
                        pass
                    server.should_exit = True

                threading.Thread(target=watch, daemon=True).start()
                server.run(listeners)
        finally:
            end_group(os.getpgid(0))
    if not unwanted.is_set():
        raise KendamaError(
            "Dagster's daemon has ended, so nothing would be refitted. Start the UI again"
        )


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KendamaError as error:
        sys.exit(f"Error: {error}")
