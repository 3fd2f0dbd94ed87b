"""A proxy on loopback in front of a real service, which fails when it is told to."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class Gateway(ThreadingHTTPServer):
    def __init__(self, upstream: httpx.Client) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = upstream
        self.down = False
        """Give ``answer``, and pass nothing on."""
        self.answer: tuple[int, dict[str, str], bytes] = (503, {}, b"")
        self.authorizations: list[str | None] = []
        self.replies_to_lose = 0
        """Pass a request on, then hang up without its reply."""
        self.refused: list[str] = []


class _Handler(BaseHTTPRequestHandler):
    server: Gateway

    def forward(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.authorizations.append(self.headers.get("Authorization"))
        if self.server.down:
            self.server.refused.append(self.path.rpartition("/")[2])
            status, headers, content = self.server.answer
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)
            return
        headers = {key: value for key, value in self.headers.items() if key != "Host"}
        reply = self.server.upstream.request(self.command, self.path, content=body, headers=headers)
        if self.server.replies_to_lose:
            self.server.replies_to_lose -= 1
            return
        self.send_response(reply.status_code)
        self.end_headers()
        self.wfile.write(reply.content)

    do_GET = do_POST = do_PUT = do_DELETE = forward

    def log_message(self, *_: object) -> None:
        """The tests say what matters."""


@contextmanager
def gateway_to(upstream: httpx.Client) -> Iterator[Gateway]:
    with Gateway(upstream) as gateway:
        threading.Thread(target=gateway.serve_forever, args=[0.02]).start()
        try:
            yield gateway
        finally:
            gateway.shutdown()
