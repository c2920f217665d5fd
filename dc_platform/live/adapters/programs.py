"""Runs another program, with its arguments as a list and never through a shell."""

import os
import signal
import subprocess
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from dc_platform.live.devices import Fault


def run_program(
    arguments: list[str],
    timeout_seconds: float,
    *,
    given: str = "",
    folder: Path | None = None,
    hidden: Collection[str] = (),
) -> subprocess.CompletedProcess[str]:
    """It does not get the `hidden` environment variables. If it overruns, its children go too."""
    try:
        process = subprocess.Popen(
            arguments,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env={name: value for name, value in os.environ.items() if name not in hidden},
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise Fault(f"cannot run {arguments[0]}: {error.strerror}") from None
    with process:
        try:
            out, said = process.communicate(given, timeout_seconds)
        except subprocess.TimeoutExpired:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            raise Fault(f"{arguments[0]} did not end in {timeout_seconds:g} seconds") from None
    return subprocess.CompletedProcess(arguments, process.returncode, out, said)


def last_words(ended: subprocess.CompletedProcess[str]) -> str:
    said = (ended.stderr.strip() or ended.stdout.strip()).splitlines()
    return f"{ended.args[0]} ended with {ended.returncode}" + (
        f": {said[-1][:200]}" if said else ""
    )
