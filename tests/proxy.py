"""A relay on loopback in front of the tests' S3 server, with the faults of other servers."""

import threading
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

_PIECE = 2**16  # bytes


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def relay(self):
        self.body, size = bytearray(), int(self.headers.get("Content-Length", 0))
        while len(self.body) < size:
            if not (piece := self.rfile.read(min(_PIECE, size - len(self.body)))):
                raise ConnectionError
            self.body += piece
            time.sleep(len(piece) / self.server.bytes_a_second)
        if refusal := self.server.meddle(self):
            status, body = refusal[0], f"<Error><Code>{refusal[1]}</Code></Error>".encode()
            headers = [("Content-Length", len(body)), ("ETag", '"0"')]
        else:
            with closing(HTTPConnection(self.server.behind)) as server:
                server.request(self.command, self.path, self.body or None, dict(self.headers))
                answer = server.getresponse()
                status, headers, body = answer.status, answer.getheaders(), answer.read()
        self.send_response_only(status)
        for name, value in headers:
            if name == "Transfer-Encoding":
                self.send_header("Content-Length", len(body))
            else:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


@contextmanager
def proxy_to(endpoint):
    """Set `bytes_a_second` to slow uploads. `meddle(request)` may return a status and S3's code."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Relay) as proxy:
        proxy.behind, proxy.url = urlsplit(endpoint).netloc, f"http://127.0.0.1:{proxy.server_port}"
        proxy.meddle, proxy.bytes_a_second = lambda request: None, float("inf")
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        yield proxy
        proxy.shutdown()
