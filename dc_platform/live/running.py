"""The service's life: one copy for a site, which lets go of everything when it ends."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dc_platform.core.operated import log_root
from dc_platform.errors import InputError, PlatformError
from dc_platform.home import Home
from dc_platform.inputs.operated import log_folder
from dc_platform.live.adapters.slurm import Slurm
from dc_platform.live.clock import Clock
from dc_platform.live.devices import Devices
from dc_platform.live.log import Log
from dc_platform.live.notebook import NOTEBOOK, Notebook
from dc_platform.live.service import Service
from dc_platform.live.worker import Worker
from dc_platform.runtime.registry import register
from dc_platform.site import Site, load_site

_SOLVES_A_TASK, _START_SECONDS = 3, 60
_EDITS_SECONDS = 10


@contextmanager
def opened(
    site: Site,
    path: Path,
    home: Home,
    clock: Clock,
    connect: Callable[[Notebook], Devices],
    worker: Worker | None = None,
) -> Iterator[Service]:
    """The service, before its first cycle. Raises if it cannot let go of a lever at the end."""
    if not site.is_closed_loop:
        raise InputError('the service needs `operations.control = "closed_loop"` in the site file')
    (folder := log_folder(home, site)).mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(_turn(folder))
        except Timeout:
            raise PlatformError(f"the service of {site.name} is running already") from None
        own_log = Log(folder)
        _inherit(own_log.notebook, home, str(path.resolve()))
        devices = connect(own_log.notebook)
        if devices.slurm is None and own_log.notebook.notes.suspended:
            Slurm(site, clock, own_log.notebook).release()
        worker = worker or Worker(_SOLVES_A_TASK * site.solver.time_limit_seconds + _START_SECONDS)
        service = Service(site, home, devices, own_log, clock, worker)
        try:
            yield service
        finally:
            stuck = service.close()
    if stuck:
        faults = "; ".join(f"{name}: {fault}" for name, fault in stuck.items())
        raise PlatformError(f"could not undo what was sent, so the next start will. {faults}")


def remember(home: Home, site: Site, path: Path) -> None:
    """Its settings, for a start on a file that has since been broken. A full disk is no matter."""
    with suppress(OSError, PlatformError):
        register(home, site, path)


def run_until_stopped(service: Service, path: Path, stop: threading.Event | None = None) -> None:
    """By Ctrl-C, by SIGTERM, or by a terminal that closes."""
    stop = stop or threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
            # From a thread, since this one may hold the event's lock when the signal comes.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    def watch_file() -> None:
        while not stop.wait(_EDITS_SECONDS):
            service.note_trouble("site file", edit_of(service.site, path))

    threading.Thread(target=watch_file, daemon=True).start()
    service.start()
    try:
        service.run(stop)
    finally:
        stop.set()


def edit_of(site: Site, path: Path) -> str | None:
    """The service keeps the settings that it started with."""
    try:
        is_edited = load_site(path) != site
    except InputError as error:
        return f"the service runs on the last good settings, as {error}"
    return f"{path} has changed; restart the service to use it" if is_edited else None


def _turn(folder: Path) -> FileLock:
    return FileLock(folder / "lock", blocking=False)


def _inherit(notebook: Notebook, home: Home, site_file: str) -> None:
    """What a killed service left under the name that this file's site had before."""
    notebook.note(site_file=site_file)
    for folder in (path.parent for path in log_root(home).glob(f"*/{NOTEBOOK}")):
        with suppress(Timeout, OSError):
            if (left := (other := Notebook(folder)).notes).site_file == site_file:
                with _turn(folder):
                    own = notebook.notes
                    notebook.note(
                        levers=own.levers | left.levers, suspended=own.suspended | left.suspended
                    )
                    other.note(site_file="", levers=frozenset(), suspended=frozenset())
