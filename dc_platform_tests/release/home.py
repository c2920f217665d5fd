"""The homes that releases wrote, moved to any folder. `make_RELEASE.py` says how.

Release f56fd6a:
`chained` (carry-over, sample data) has plans from 27 June to 3 July 2025, all settled. 2 July was
planned twice, so the 3rd is stale; the 4th failed on a missing price. `independent` has plans from
29 June to 1 July. Both have studies, and prices and load up to 10 July.

Release 882cf0a, whose files end at 14:35 on 4 July 2025:
`looped` (closed loop, sample data) has plans from 1 to 4 July, settled up to the 3rd. The 3rd and
4th were run live, and the 1st was rehearsed. Its telemetry before the 3rd is only in the
warehouse. It has a study of consecutive days. `open` has plans for 1 and 2 July, and a study of
independent days.
"""

import hashlib
import json
import shutil
import tarfile
from datetime import datetime
from pathlib import Path

import duckdb

from dc_platform.home import Home
from dc_platform.site import load_site
from dc_platform.warehouse.connection import Warehouse
from dc_platform.warehouse.engines import attached

LAST_MOMENT = datetime.fromisoformat("2025-07-04 14:35-05:00")


class ReleasedHome:
    """Not migrated until `warehouse` is first used."""

    def __init__(self, folder, release="f56fd6a"):
        self.folder, self.release, self.home = folder, release, Home(folder / "home")
        with tarfile.open(Path(__file__).with_name(f"{release}.tar.xz")) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from 3.11.4 on
            archive.extractall(folder)
        facts = json.loads((folder / "facts.json").read_text())
        self.exports = facts["exports"]
        self.sent = facts.get("sent", {})  # what each live call printed, by its moment
        self._move(facts["folder"], facts["hashed_texts"])
        shutil.copyfile(self.home.marts, folder / "released_marts.duckdb")
        self.warehouse = Warehouse(self.home)

    def site_file(self, name):
        return self.folder / name / "site.toml"

    def site(self, name):
        return load_site(self.site_file(name))

    def edit(self, file, old, new):
        """Such as `edit("chained/site.toml", "energy_mwh = 4", "energy_mwh = 2")`."""
        path = self.folder / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def fill_missing_price(self):
        """Lets `chained` plan 4 July."""
        after = "2025-07-04T13:00:00-05:00"
        self.edit("chained/prices.csv", after, f"2025-07-04T12:00:00-05:00,40\n{after}")

    def let_days_pass(self):
        """Gives `looped` its files as they are when 5 July has ended."""
        shutil.copytree(self.folder / "looped/later", self.folder / "looped", dirs_exist_ok=True)

    def published(self, sql):
        """Rows of the marts as the release published them, such as `from marts.schedule`."""
        with attached(self.folder / "released_marts.duckdb", "read_only") as marts:
            return marts.execute(sql).fetchall()

    def _move(self, written_in, hashed_texts):
        """The release stored absolute paths, and keys that are hashes of them."""
        changes = {written_in: str(self.folder)}
        for text in hashed_texts:
            changes[_key(text)] = _key(_changed(text, changes))
        registry = self.home.root / "sites.json"
        registry.write_text(_changed(registry.read_text(), changes))
        for database in (self.home.warehouse, self.home.marts):
            _change_cells(database, changes)


def _key(text):
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _changed(text, changes):
    for old, new in changes.items():
        text = text.replace(old, new)
    return text


def _change_cells(path, changes):
    with duckdb.connect(path) as database:
        columns = database.execute(
            """select schema_name, table_name, column_name from duckdb_columns()
            where not internal and column_name in ('source', 'source_key', 'settings', 'reason')"""
        ).fetchall()
        for schema, table, column in columns:
            changed = "replace(" * len(changes) + column + ", ?, ?)" * len(changes)
            database.execute(
                f"update {path.stem}.{schema}.{table} set {column} = {changed}",
                [text for change in changes.items() for text in change],
            )
