"""A connection on a thread of its own, so that one which is slow or silent delays no other."""

import threading
from collections.abc import Callable
from math import inf
from typing import Generic

from dc_platform.errors import PlatformError
from dc_platform.live.clock import Clock
from dc_platform.live.devices import Device, Reading, Wish

_BACK_AFTER_SECONDS = 60  # of writes that succeed, so that a failing lever is not tried each cycle


class Link(Generic[Reading, Wish]):
    """It acts only when a cycle wakes it. So if the cycles stop, a battery's timer runs out."""

    def __init__(
        self, device: Device[Reading, Wish], clock: Clock, patience_seconds: float
    ) -> None:
        self.device, self._clock = device, clock
        self.patience_seconds = max(patience_seconds, 3 * device.poll_seconds)
        self._began = clock.seconds()
        self.last: tuple[Reading, float] | None = None
        """The last good reading, and the clock's seconds when it was asked for."""
        self.wish: Wish | None = None
        self.written: Wish | None = None
        self.undone: Callable[[], None] | None = None
        """Set while there is something to undo in place of writing, and called once that is."""
        self._read_fault = self._write_fault = ""
        self._tried: Wish | None = None
        self._tried_at = self._failed_at = -inf
        self._unconfirmed_since = inf
        self._woken, self._is_ending = threading.Event(), False
        self._thread: threading.Thread | None = None

    @property
    def age_seconds(self) -> float | None:
        return self.last and self._clock.seconds() - self.last[1]

    @property
    def reading(self) -> Reading | None:
        """None unless it is fresh."""
        last = self.last
        is_fresh = last and self._clock.seconds() - last[1] <= self.patience_seconds
        return last[0] if last and is_fresh else None

    @property
    def fault(self) -> str | None:
        """Why it cannot be counted on. One failure that the next try mends is no fault."""
        now, last = self._clock.seconds(), self.last
        if now - (last[1] if last else self._began) > self.patience_seconds:
            return self._read_fault or "it gives no answer in time"
        is_failing = now - self._unconfirmed_since > self.patience_seconds
        if is_failing or now - self._failed_at < _BACK_AFTER_SECONDS:
            return self._write_fault or "it takes no set point in time"
        return None

    def start(self) -> None:
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Without a thread, the exchange takes place here and now."""
        if self._thread:
            self._woken.set()
        else:
            self._exchange()

    def end(self) -> None:
        self.wish, self._is_ending = None, True
        if self._thread:
            self._woken.set()
        else:
            self._finish()

    def wait(self, seconds: float) -> str | None:
        """For its end. Returns why it could not undo what it wrote."""
        if self._thread:
            self._thread.join(seconds)
        return (self._write_fault or "it gives no answer") if self.undone else None

    def _serve(self) -> None:
        while not self._is_ending:
            self._woken.wait()
            self._woken.clear()
            if not self._is_ending:
                self._exchange()
        self._finish()

    def _finish(self) -> None:
        self._undo()
        _attempt(self.device.close)

    def _exchange(self) -> None:
        now, wish = self._clock.seconds(), self.wish
        if now - self._tried_at < self.device.poll_seconds and wish == self._tried:
            return
        self._tried, self._tried_at = wish, now
        if wish is None:
            self._undo()
        elif self._confirm(lambda: self.device.write(wish)):
            self.written = wish

        def read() -> None:
            asked_at = self._clock.seconds()
            self.last = self.device.read(), asked_at

        self._read_fault = _attempt(read)

    def _undo(self) -> None:
        if (undone := self.undone) and self._confirm(self.device.release):
            undone()
            self.undone = self.written = None

    def _confirm(self, write: Callable[[], None]) -> bool:
        self._unconfirmed_since = min(self._unconfirmed_since, self._clock.seconds())
        if fault := _attempt(write):
            self._write_fault, now = fault, self._clock.seconds()
            # One that was merely silent is counted on again as soon as it answers.
            if now - self._unconfirmed_since > self.patience_seconds and not self._read_fault:
                self._failed_at = now
            return False
        self._unconfirmed_since = inf
        return True


def _attempt(act: Callable[[], None]) -> str:
    """What went wrong. Only our own words are passed on, since a library's may quote a secret."""
    try:
        act()
    except PlatformError as error:
        return str(error)[:500]
    except Exception as error:
        return f"it failed with a {type(error).__name__}"
    return ""
