"""Brings a warehouse to this release's schema: in one transaction, after a backup."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from dc_platform.errors import PlatformError
from dc_platform.home import Home, bundled
from dc_platform.warehouse.engines import attached


def migration_files() -> list[Path]:
    """In order. Schema version n is what the first n leave."""
    return sorted((bundled("sql") / "migrations").glob("[0-9][0-9][0-9]_*.sql"))


def migrate(home: Home, migrations: list[Path]) -> None:
    """The caller holds the warehouse lock."""
    version = _version(home.warehouse) if home.warehouse.exists() else 0
    if version > len(migrations):
        raise PlatformError(
            f"{home.warehouse} has schema version {version}, and this release knows only up to "
            f"{len(migrations)}. It was left untouched; upgrade dc-platform"
        )
    if version == len(migrations):
        return
    if version:
        _back_up(home, version)
        _apply(home.warehouse, migrations, version)
        return
    # Built aside, so that a kill cannot leave half a file under the real name.
    draft = home.folder("build") / "new_warehouse.duckdb"
    remove_database(draft)
    _apply(draft, migrations, version)
    draft.replace(home.warehouse)


def copy_database(source: Path, target: Path) -> None:
    """Copies a closed database with the log of commits that a killed writer left."""
    remove_database(target)
    shutil.copyfile(source, target)
    if log_of(source).exists():
        shutil.copyfile(log_of(source), log_of(target))


def remove_database(path: Path) -> None:
    path.unlink(missing_ok=True)
    log_of(path).unlink(missing_ok=True)


def log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def _version(path: Path) -> int:
    with attached(path, "read_only") as connection:
        [(version,)] = connection.execute("select max(version) from schema_versions").fetchall()
    return int(version)


def _back_up(home: Home, version: int) -> None:
    name = f"warehouse-v{version}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.duckdb"
    copy_database(home.warehouse, home.folder("backups") / name)


def _apply(path: Path, migrations: list[Path], version: int) -> None:
    with duckdb.connect(path) as connection:
        connection.begin()
        connection.execute(
            "create table if not exists schema_versions (version integer, applied_at timestamptz)"
        )
        for number, migration in enumerate(migrations[version:], start=version + 1):
            connection.execute(migration.read_text(encoding="utf-8"))
            connection.execute("insert into schema_versions values (?, now())", [number])
        connection.commit()
