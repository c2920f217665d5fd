"""A commented site file and a jobs file, for a user to edit."""

from importlib.resources import files
from pathlib import Path

from dc_platform.errors import InputError


def template(name: str) -> str:
    return files("dc_platform.samples").joinpath(name).read_text(encoding="utf-8")


def write_starter(folder: Path) -> list[Path]:
    """Never overwrites."""
    paths = [folder / "site.toml", folder / "jobs.csv"]
    if taken := [str(path) for path in paths if path.exists()]:
        raise InputError(f"{' and '.join(taken)} would be overwritten; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.write_text(template(path.name), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return paths
