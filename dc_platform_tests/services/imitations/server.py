"""One loopback server for all the services, with a log of requests and faults on demand."""

import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from dc_platform.sources.services import clock
from dc_platform_tests.services.imitations import caiso, ercot, ercot_api, google, nyiso, pjm
from dc_platform_tests.services.imitations.world import KEY, PASSWORD, USERNAME, Request, World

IMITATIONS = {"pjm": pjm, "caiso": caiso, "ercot": ercot, "nyiso": nyiso, "google": google}
IMITATIONS |= {"ercot_api": ercot_api, "ercot_token": ercot_api}


@dataclass
class Fault:
    response: object
    times: float
    when: object


@dataclass
class Services(World):
    address: str = ""
    requests: list = field(default_factory=list)
    faults: list = field(default_factory=list)

    @property
    def environment(self):
        """Variables that send every client here, with PJM's key and no waiting."""
        variables = {"PJM_API_KEY": KEY, "DC_PLATFORM_RETRY_SECONDS": "0", "no_proxy": "127.0.0.1"}
        for name in IMITATIONS:
            variables[f"DC_PLATFORM_{name.upper()}_URL"] = f"{self.address}/{name}"
            variables[f"DC_PLATFORM_{name.partition('_')[0].upper()}_SPACING_SECONDS"] = "0"
        return variables | dict.fromkeys(self.ercot_account, "")

    @property
    def ercot_account(self):
        names = ("ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_API_KEY")
        return dict(zip(names, (USERNAME, PASSWORD, KEY), strict=True))

    def fail(self, response, *, times=float("inf"), when=lambda request: True):
        """Answer matching requests with this response, or with a function of the true one."""
        self.faults.append(Fault(response, times, when))

    def answer(self, request):
        self.requests.append(request)
        for fault in self.faults:
            if fault.times > 0 and fault.when(request):
                fault.times -= 1
                if not callable(fault.response):
                    return fault.response
                return fault.response(IMITATIONS[request.service].answer(self, request))
        return IMITATIONS[request.service].answer(self, request)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.do_GET(self.rfile.read(int(self.headers["Content-Length"])).decode())

    def do_GET(self, form=""):
        parts = urlsplit(self.path)
        service, _, path = parts.path[1:].partition("/")
        is_json = self.headers["Content-Type"] == "application/json"
        query = dict(parse_qsl(parts.query))
        form = json.loads(form) if is_json else dict(parse_qsl(form))
        request = Request(service, path, query, self.headers, clock.now(), form)
        response = self.server.services.answer(request)
        if response.delivery == "stalled":
            self.server.stopping.wait()
        if response.delivery in ("stalled", "dropped"):
            return
        self.send_response(response.status)
        for name, value in {"Content-Length": len(response.body), **response.headers}.items():
            self.send_header(name, value)
        sent = len(response.body) // 2 if response.delivery == "cut" else None
        with suppress(ConnectionError):  # a client may hang up on a reply that is too large
            self.end_headers()
            self.wfile.write(response.body[:sent])

    def log_message(self, *arguments):
        pass


@contextmanager
def imitate_services(**world):
    """Serve until the block ends. The arguments are fields of `World`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.services = Services(address=f"http://127.0.0.1:{server.server_port}", **world)
        server.stopping = threading.Event()
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        try:
            yield server.services
        finally:
            server.stopping.set()
            server.shutdown()
            thread.join()
