"""A process beside the service, for whatever may take long: solves, files and the warehouse."""

import logging
import multiprocessing
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import TypeVar

from dc_platform.errors import PlatformError
from dc_platform.parallel import deaf_children, follow_parent

T = TypeVar("T")
_EXIT_SECONDS = 3
_TASKS_A_PROCESS = 500  # about a day's, so that no library's cache grows for good


class Worker:
    """It does one task at a time. One that overruns is killed, and the next gets a new process."""

    def __init__(self, limit_seconds: float) -> None:
        self._limit_seconds = limit_seconds
        self._child: tuple[BaseProcess, Connection] | None = None
        self._is_idle, self._tasks = False, 0

    def submit(self, task: Callable[[], T]) -> Future[T]:
        """The task must pickle. Its future fails with nothing but a `PlatformError`."""
        future = Future[T]()

        def see_through() -> None:
            try:
                future.set_result(self._run(task))
            except PlatformError as error:
                future.set_exception(error)
            except Exception as error:
                self.close()
                future.set_exception(PlatformError(f"its process ended ({type(error).__name__})"))

        threading.Thread(target=see_through, daemon=True).start()
        return future

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            if self._is_idle:
                child[1].close()
                child[0].join(_EXIT_SECONDS)
            child[0].kill()
            child[0].join()

    def _run(self, task: Callable[[], T]) -> T:
        self._tasks += 1
        if not self._tasks % _TASKS_A_PROCESS:
            self.close()
        if self._child is None:
            spawn = multiprocessing.get_context("spawn")
            ours, theirs = spawn.Pipe()
            with deaf_children():
                (child := spawn.Process(target=_serve, args=[theirs], daemon=True)).start()
            theirs.close()
            self._child = child, ours
        process, pipe = self._child
        watchdog = threading.Timer(self._limit_seconds, process.kill)
        watchdog.daemon = True
        watchdog.start()
        self._is_idle = False
        try:
            pipe.send(task)
            result: T
            result, fault = pipe.recv()
            self._is_idle = True
        except (OSError, EOFError):
            self.close()
            raise PlatformError(
                f"its process ended, or was stopped after {self._limit_seconds:g} seconds"
            ) from None
        finally:
            watchdog.cancel()
        if fault:
            raise PlatformError(fault)
        return result


def _serve(pipe: Connection) -> None:
    follow_parent()
    logging.disable(logging.WARNING)  # what files warn of is the daily run's to say, once
    while True:
        try:
            task = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send((task(), None))
        except (PlatformError, OSError) as error:
            pipe.send((None, str(error)))
        except Exception as error:
            traceback.print_exc()
            pipe.send((None, f"it failed with a {type(error).__name__}"))
