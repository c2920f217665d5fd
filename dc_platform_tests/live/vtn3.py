"""An imitation of an OpenADR 3 server, with the habits of the Alliance's reference one."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

LIMIT, SECRET = "IMPORT_CAPACITY_LIMIT", "s3cret of the site's"


def event(name, start, duration, *kws, **more):
    """With an interval for each limit."""
    described = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": LIMIT, "units": "KW"}
    return {
        "id": name,
        "objectType": "EVENT",
        "createdDateTime": "2025-06-01 08:00:27",
        "modificationDateTime": "2025-06-01 08:00:27",
        "programID": "0",
        "payloadDescriptors": [described],
        "intervalPeriod": {"start": start, "duration": duration},
        "intervals": [
            {"id": n, "payloads": [{"type": LIMIT, "values": [kw]}]} for n, kw in enumerate(kws)
        ],
        **more,
    }


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.logins.append(form := {key: value for key, [value] in form.items()})
        if self.path != "/auth/token" or form["client_secret"] != SECRET:
            return self._answer(403, {"error": f"{form['client_secret']} is wrong"})
        return self._answer(200, self.server.login)

    def do_GET(self):
        self.server.queries.append(query := parse_qs(urlsplit(self.path).query))
        if self.headers["Authorization"] != f"Bearer {self.server.login['access_token']}":
            return self._answer(401, {})
        skip, limit = (int(query[key][0]) for key in ("skip", "limit"))
        return self._answer(400 if limit > 50 else 200, self.server.events[skip : skip + limit])

    def _answer(self, status, content):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


class Vtn3(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.events, self.logins, self.queries = [], [], []
        self.login = {"access_token": "t0ken", "token_type": "Bearer"}
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.table = {
            "openadr": f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}",
            "version": "3.1",
            "client_id_variable": "VEN_ID",
            "client_secret_variable": "VEN_SECRET",
        }
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *details):
        self.shutdown()
        super().__exit__(*details)
