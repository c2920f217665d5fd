"""Where solves run: on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from dc_platform.errors import InputError, PlatformError
from dc_platform.parallel import core_count, worker_pool

CONNECT_SECONDS = 10
WAIT_FOR_WORKERS_SECONDS = 120


@dataclass(frozen=True)
class Workers:
    executor: Executor
    room: Callable[[], int]
    """How many tasks to have under way. Raises `PlatformError` if the workers are gone."""


@contextmanager
def open_workers(scheduler: str | None, task_count: int) -> Iterator[Workers]:
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield Workers(client.get_executor(pure=False), lambda: 2 * _count_workers(client))
        return
    count = min(core_count(), task_count)
    with worker_pool(count) as pool:
        # One task waits, so that no worker does. A pool of one works on the spot.
        yield Workers(pool, lambda: count + (count > 1))


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'dc-platform[cluster]'") from None
    if not scheduler.strip():
        raise InputError("the scheduler's address is empty; write it like tcp://10.0.0.5:8786")
    connect: Any = Client
    try:
        return connect(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None


def _count_workers(client: Any) -> int:
    """Asked again and again, as workers may join and leave."""
    resume = "finished solves are stored, so the same call resumes"
    if client.status != "running":
        raise PlatformError(f"lost the Dask scheduler; {resume}")
    try:
        if not (count := len(client.nthreads())):
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
    except TimeoutError:
        waited = f"{WAIT_FOR_WORKERS_SECONDS} s"
        raise PlatformError(f"the Dask cluster had no worker for {waited}; {resume}") from None
    except (OSError, RuntimeError) as error:
        raise PlatformError(f"lost the Dask scheduler ({error}); {resume}") from None
    return max(count, 1)
