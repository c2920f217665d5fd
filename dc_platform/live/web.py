"""The operator's page, the status as JSON, and metrics. Nothing can be changed through it."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from urllib.parse import urlsplit

from dc_platform.errors import PlatformError
from dc_platform.live.status import Status
from dc_platform.site import Site
from dc_platform.sources.services.asking import ask

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_LOCAL = ("127.0.0.1", "localhost", "::1")
_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'self'"


class _Handler(BaseHTTPRequestHandler):
    server: "PageServer"
    timeout = 10

    def do_GET(self) -> None:
        path, server = urlsplit(self.path).path, self.server
        named = urlsplit(f"//{self.headers.get('Host', '')}").hostname
        if server.host in _LOCAL and named not in _LOCAL:
            self.send_error(403)  # another site's page, under a name that it points here
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send(kind, files("dc_platform.live").joinpath("page", name).read_text("utf-8"))
        elif path not in ("/status.json", "/metrics"):
            self.send_error(404)
        elif server.status is None:
            self.send_error(503)
        elif path == "/metrics":
            self._send("text/plain; version=0.0.4", server.status().metrics())
        else:
            self._send("application/json", server.status().model_dump_json())

    def log_message(self, format: str, *args: object) -> None:
        pass

    def _send(self, kind: str, text: str) -> None:
        self.send_response(200)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content := text.encode())))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content)


class PageServer(ThreadingHTTPServer):
    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.host = host
        self.status: Callable[[], Status] | None = None
        super().__init__((host, port), _Handler)

    def handle_error(self, request: object, client_address: object) -> None:
        """A browser that has left is nobody's concern."""


@contextmanager
def serving(host: str, port: int) -> Iterator[PageServer]:
    try:
        server = PageServer(host, port)
    except OSError as error:
        raise PlatformError(
            f"cannot listen on {host}:{port}: {error.strerror}. Is the service running already? "
            "If not, set `live.port`"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def page_address(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def fetch_status(site: Site) -> Status:
    address = page_address(site.live.host, site.live.port)
    try:
        no_proxy = {"http": "", "all": ""}
        status = Status.model_validate(ask("GET", f"{address}/status.json", proxies=no_proxy))
    except (PlatformError, ValueError):
        raise PlatformError(f"the service of {site.name} does not answer at {address}") from None
    if status.site != site.name:
        raise PlatformError(f"{address} is the service of {status.site}, not of {site.name}")
    return status
