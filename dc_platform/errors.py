"""The outcomes a user is told about in a sentence, without a traceback."""

__all__ = ["DayError", "InputError", "NotPublishedYet", "PlatformError", "SolveError"]


class PlatformError(Exception):
    """Something could not be done. The message names the cause; the command line exits with 1."""


class InputError(PlatformError):
    """The call, the site file or an input file is wrong. The command line exits with 2."""


class DayError(PlatformError):
    """One operating day cannot be planned. Other days are not affected."""


class NotPublishedYet(DayError):
    """A day's data does not exist yet, so asking again later can succeed."""


class SolveError(PlatformError):
    """The solver gave no plan that holds."""


class StorageError(PlatformError):
    """The home cannot be used now: its disk is full, say, or another process holds it."""
