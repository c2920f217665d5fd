"""No webhook and no full disk holds up or fails the call that sends an alert."""

import errno
import json
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from filelock import FileLock

from dc_platform.runtime import alerts
from dc_platform.runtime.alerts import Alert, send_alerts
from dc_platform.warehouse.connection import fingerprint
from dc_platform_tests.platform.processes import PATIENCE_SECONDS
from dc_platform_tests.sites import TinySite

EVENTS = ["breach", "failed_day", "stale_telemetry"]
ALERTS = [Alert(event, "key", "text") for event in EVENTS]


@pytest.fixture
def tiny(tmp_path):
    return TinySite(tmp_path, span=(0, 0), alerts={"webhook_variable": "HOOK"})


@pytest.fixture
def webhook(monkeypatch):
    """Its replies trickle, without an end, for as long as `is_quick` is not set."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.events.append(body["event"])
            self.wfile.write(b"HTTP/1.1 204 No Content\r\nPadding: ")
            while not server.is_quick.wait(0.02):
                self.wfile.write(b"x")
            self.wfile.write(b"\r\n\r\n")

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.events, server.is_quick = [], threading.Event()
        server.handle_error = lambda *_: None  # a caller that has given up
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/")
        yield server
        server.is_quick.set()
        server.shutdown()


def send(tiny, seconds=PATIENCE_SECONDS):
    """Allows the webhook so long. Fails, rather than hangs, if the call does not return."""
    caller = ThreadPoolExecutor(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(alerts, "_TIMEOUT_SECONDS", seconds)
        caller.submit(send_alerts, tiny.site, tiny.home, ALERTS).result(PATIENCE_SECONDS)
    caller.shutdown()


def test_a_trickle_uses_up_the_time_of_all_events_and_the_next_call_sends_them(
    tiny, webhook, caplog
):
    send(tiny, seconds=1)
    assert caplog.text.count("gave no answer") == 3
    assert set(webhook.events) <= {"breach"}
    webhook.is_quick.set()
    send(tiny)
    assert set(webhook.events) == set(EVENTS)


def test_the_process_exits_while_the_reply_still_trickles(tiny, webhook):
    script = """if True:
        import sys, requests
        from pathlib import Path
        from dc_platform.home import Home
        from dc_platform.runtime import alerts
        from dc_platform.site import load_site
        alerts._TIMEOUT_SECONDS = 0.5
        site, home = load_site(sys.argv[1]), Home(Path(sys.argv[2]))
        alerts.send_alerts(site, home, [alerts.Alert("breach", "key", "text")])
    """
    command = [sys.executable, "-c", script, tiny.path, tiny.home.root]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr
    assert "was not told of a breach: it gave no answer" in done.stderr


def test_a_call_returns_while_the_name_is_still_looked_up(tiny, webhook, monkeypatch, caplog):
    def look_up(*_):
        webhook.is_quick.wait()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    send(tiny, seconds=0.2)
    assert caplog.text.count("gave no answer") == 3


def test_a_call_returns_though_the_server_never_accepts(tiny, monkeypatch, caplog):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{deaf.getsockname()[1]}/")
        send(tiny, seconds=0.2)
    assert caplog.text.count("gave no answer") == 3


def test_a_call_returns_while_another_still_has_the_turn(tiny, webhook, caplog):
    webhook.is_quick.set()
    with FileLock(tiny.home.folder("locks") / f"alerts-{fingerprint('tiny')}.lock"):
        send(tiny, seconds=0.2)
    assert "another call is waiting" in caplog.text
    assert webhook.events == []
    send(tiny)
    assert webhook.events == EVENTS


@pytest.mark.parametrize("failing", ["mkdir", "touch"])
def test_alerts_go_out_on_a_full_disk(tiny, webhook, monkeypatch, caplog, failing):
    def no_space(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    webhook.is_quick.set()
    with monkeypatch.context() as patch:
        patch.setattr(Path, failing, no_space)
        send(tiny)
    assert webhook.events == EVENTS
    assert "may hear of a breach again" in caplog.text
    # With room again, they are sent once more and then remembered.
    send(tiny)
    send(tiny)
    assert webhook.events == EVENTS * 2
