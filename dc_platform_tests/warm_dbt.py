"""dbt for the tests: each call runs in a fork of one process that has already started it.

Most of a small build's time goes on importing dbt, and on what it prepares at its first call.
"""

import gc
import io
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, redirect_stdout
from multiprocessing import get_context

from dc_platform.warehouse import dbt, dbt_process


class WarmDbt(ExitStack):
    _server, _turn = None, threading.Lock()

    def run(self, home, *command):
        """In place of `dbt._run`."""
        call = [dbt._environment(home), str(dbt.snapshot_path(home).parent), command]
        with self._turn:
            if not self._server:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
                server = subprocess.Popen([sys.executable, "-P", __file__], env=call[0], **pipes)
                self._server = self.enter_context(server)
            print(json.dumps(call), file=self._server.stdin, flush=True)
            return subprocess.CompletedProcess(command, *json.loads(self._server.stdout.readline()))


def _invoke(environment, folder, command):
    os.environ.clear()
    os.environ.update(environment)
    with redirect_stdout(io.StringIO()) as printed:
        return dbt_process.invoke(folder, command), printed.getvalue()


def _serve():
    gc.disable()
    is_warm = False
    for line in sys.stdin:
        environment, folder, command = json.loads(line)
        if not is_warm and command[0] == "build":
            # A parse opens no database and starts no thread, so it is safe to fork after it.
            _invoke(environment, folder, ["parse", "--no-write-json"])
            is_warm = True
        with ProcessPoolExecutor(1, get_context("fork")) as fork:
            reply = fork.submit(_invoke, environment, folder, command).result()
        print(json.dumps(reply), flush=True)  # now that the fork has let go of the snapshot


if __name__ == "__main__":
    _serve()
