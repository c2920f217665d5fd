"""Secrets that a site file names by their environment variables."""

import os

from dc_platform.errors import InputError


def secret(variable: str | None) -> str | None:
    """None if no variable is named. One that is named must be set."""
    if variable is None:
        return None
    if not (value := os.environ.get(variable, "").strip()):
        raise InputError(f"the environment variable {variable} is not set")
    return value
