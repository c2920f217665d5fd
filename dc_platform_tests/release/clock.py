"""Stops the package's clock at a chosen moment, in whichever release is imported."""

from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import dc_platform


class _StandsForDatetime(type):
    def __instancecheck__(cls, value):
        return isinstance(value, datetime)

    def __call__(cls, *parts, **named):
        return datetime(*parts, **named)


@contextmanager
def clock_at(moment):
    class Clock(datetime, metaclass=_StandsForDatetime):
        @classmethod
        def now(cls, tz=None):
            return moment.astimezone(tz)

    with ExitStack() as patches:
        for module in _modules_that_read_the_clock():
            patches.enter_context(patch.object(module, "datetime", Clock))
        yield


@cache
def _modules_that_read_the_clock():
    package = Path(dc_platform.__file__).parent
    return [
        import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
        for path in package.rglob("*.py")
        if "datetime.now(" in path.read_text()
    ]
