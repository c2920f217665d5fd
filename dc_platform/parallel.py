"""Worker processes that never outlive the process that started them."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import ParamSpec, TypeVar

from dc_platform.errors import InputError

WORKERS_VARIABLE = "DC_PLATFORM_WORKERS"
_P = ParamSpec("_P")
_T = TypeVar("_T")


def core_count() -> int:
    """The cores this process may use, unless `DC_PLATFORM_WORKERS` says otherwise."""
    if stated := os.environ.get(WORKERS_VARIABLE):
        if not stated.isdecimal() or int(stated) < 1:
            raise InputError(f"{WORKERS_VARIABLE} must be a whole number above 0, not {stated!r}")
        return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def worker_pool(workers: int) -> Iterator[Executor]:
    """An executor with this many processes. With one, work is done on the spot."""
    if workers == 1:
        yield _InlineExecutor()
        return
    others = set(multiprocessing.active_children())
    # Not fork: it hangs once the parent has used Polars or HiGHS.
    spawn = multiprocessing.get_context("spawn")
    pool = _Pool(workers, mp_context=spawn, initializer=follow_parent)
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
        with deaf_children():  # a worker starts when there is first work for it
            return super().submit(fn, *args, **kwargs)


@contextmanager
def deaf_children() -> Iterator[None]:
    """Processes that start meanwhile hear no Ctrl-C, even before they can choose to ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # or its start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _InlineExecutor(Executor):
    def submit(self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
        future: Future[_T] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def leave_when_input_closes() -> None:
    """For a child whose parent holds its standard input open for as long as it lives."""
    _leave_after(lambda: os.read(0, 1))


def follow_parent() -> None:
    """Ctrl-C is the parent's to handle; if the parent is killed outright, leave too."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if parent := multiprocessing.parent_process():
        _leave_after(parent.join)


def _leave_after(wait: Callable[[], object]) -> None:
    def watch() -> None:
        wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
