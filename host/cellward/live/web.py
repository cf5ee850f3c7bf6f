"""The live page's server: on loopback, read-only, and with nothing from the network."""

import errno
import json
import re
import sys
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from socketserver import ThreadingTCPServer
from typing import Self

from cellward.errors import InputError
from cellward.live.page_content import page_content
from cellward.live.traces import SPANS_S, Traces
from cellward.remote.watching import Watch

ADDRESS = "127.0.0.1"
# Another site can point its own name at loopback, and would then be let read the page.
# Any port will do, since a tunnel may have another.
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?", re.IGNORECASE)
TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
IDLE_CONNECTION_S = 10
# How soon the server notices that it is to stop.
POLL_S = 0.2


class PageServer:
    """A context manager that serves from its own threads. Add each look to `traces`."""

    def __init__(self, watch: Watch, interval_s: float, port: int) -> None:
        self.traces = Traces()
        self._watch = watch
        self._interval_s = interval_s
        self._files = _page_files()
        remedy = "Choose another with --web-port, or give 0 for any that is free."
        if not 0 <= port < 65_536:
            raise InputError("--web-port", f"There is no port {port}.", remedy)
        try:
            self._server = _Server((ADDRESS, port), _Handler)
        except OSError as error:
            busy = error.errno == errno.EADDRINUSE
            reason = "is in use, perhaps by another monitor" if busy else "may not be opened"
            raise InputError("--web", f"Port {port} {reason}.", remedy) from error
        self._server.page = self
        self.url = f"http://{ADDRESS}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[POLL_S], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def find(self, path: str) -> tuple[str, bytes] | None:
        """The type and the content of what is there."""
        if path == "/now":
            return _as_json(page_content(self._watch.latest, self._interval_s))
        for span_s in SPANS_S:
            if path == f"/traces/{span_s}":
                stretches = [vars(one) for one in self.traces.recent(span_s)]
                return _as_json({"now_s": time.time(), "span_s": span_s, "stretches": stretches})
        return self._files.get(path)


def _as_json(document: object) -> tuple[str, bytes]:
    return "application/json", json.dumps(document, separators=(",", ":")).encode()


def _page_files() -> dict[str, tuple[str, bytes]]:
    own = (resources.files("cellward.live") / "page").iterdir()
    files = {
        f"/{file.name}": (TYPES[ending], file.read_bytes())
        for file in (*own, resources.files("cellward.reports") / "page.css")
        if (ending := file.name.rpartition(".")[2]) in TYPES
    }
    return files | {"/": files["/index.html"]}


class _Server(ThreadingTCPServer):
    page: PageServer
    daemon_threads = True
    request_queue_size = 32
    # On Windows this would let two monitors share a port.
    allow_reuse_address = sys.platform != "win32"

    def handle_error(self, request: object, client_address: object) -> None:
        # A browser may hang up at any time.
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)  # type: ignore[arg-type]


class _Handler(BaseHTTPRequestHandler):
    """Other methods than these are refused by the base class."""

    server: _Server
    timeout = IDLE_CONNECTION_S

    def do_GET(self) -> None:
        if not OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self._reply(HTTPStatus.FORBIDDEN, "text/plain", b"Open this page as localhost.\n")
        elif found := self.server.page.find(self.path.partition("?")[0]):
            self._reply(HTTPStatus.OK, *found)
        else:
            self._reply(HTTPStatus.NOT_FOUND, "text/plain", b"There is no such page.\n")

    def do_HEAD(self) -> None:
        self.do_GET()

    def _reply(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """The terminal belongs to the monitor."""
