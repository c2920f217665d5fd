"""Where things are: the user's state, and the SQL and dbt files that ship with the package."""

import os
from dataclasses import dataclass
from pathlib import Path

HOME_VARIABLE = "DC_PLATFORM_HOME"


@dataclass(frozen=True)
class Home:
    """The folder that holds all state."""

    root: Path

    @classmethod
    def from_environment(cls) -> "Home":
        return cls(Path(os.environ.get(HOME_VARIABLE) or ".dc_platform").expanduser().resolve())

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def marts(self) -> Path:
        return self.root / "marts.duckdb"

    def folder(self, name: str) -> Path:
        """A folder of the home, created on first use."""
        path = self.root / name
        path.mkdir(parents=True, exist_ok=True)
        return path


def bundled(name: str) -> Path:
    """`sql` or `dbt_models`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    inside = package / "_bundled" / name
    return inside if inside.is_dir() else package.parent / name
