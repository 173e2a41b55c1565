"""Serves the report beside the UI, because a browser lets no web page link to a file."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from pipelines.settings.home import REPORT_FILE

URL_VARIABLE = "KENDAMA_REPORT_URL"


@contextmanager
def serving_reports(folder: Path, host: str, port: int) -> Iterator[str]:
    """The report's URL, on that port or else on any that is free. No other file is served."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            # Another site's page could reach this port under a name of its own.
            if self.headers.get("Host", "").partition(":")[0] not in (host, "localhost"):
                self.send_error(HTTPStatus.FORBIDDEN)
            elif self.path not in ("/", f"/{REPORT_FILE}") or not (folder / REPORT_FILE).is_file():
                self.send_error(HTTPStatus.NOT_FOUND, "No report here; materialize it first")
            else:
                page = (folder / REPORT_FILE).read_bytes()
                self.send_response(HTTPStatus.OK)
                self.send_header("Content-Type", "text/html; charset=utf-8")
                self.send_header("Cache-Control", "no-store")
                self.end_headers()
                self.wfile.write(page)

        def log_message(self, format: str, *arguments: object) -> None:
            pass

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except (OSError, OverflowError):
        server = ThreadingHTTPServer((host, 0), Handler)
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{host}:{server.server_port}/{REPORT_FILE}"
        finally:
            server.shutdown()
