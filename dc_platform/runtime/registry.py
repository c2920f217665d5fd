"""The site files that a home has seen, so that the UI can show them without being told."""

import calendar
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from dc_platform.disk import write_atomically
from dc_platform.errors import InputError, PlatformError
from dc_platform.home import Home
from dc_platform.site import Site, load_site
from dc_platform.warehouse.connection import Warehouse, fingerprint
from dc_platform.warehouse.locks import locked

SITES_VARIABLE = "DC_PLATFORM_SITES"


@dataclass(frozen=True)
class KnownSites:
    sites: list[Site]
    """One whose file cannot be read is here as it last could be: to be shown, never planned."""
    faults: dict[str, str]
    """Why a file cannot be read, by its site's name or, if it never had one, by its path."""


def register(home: Home, site: Site, path: Path) -> Path | None:
    """Remembers a site's file. Returns the other file that last used its name, if there is one."""
    with locked(home, "sites"):
        known = _read(home)
        before, known[site.name] = known.get(site.name), str(path.resolve())
        write_atomically(home.root / "sites.json", json.dumps(known, indent=2).encode())
    _keep_copy(home, site, path)
    return Path(before) if before and before != known[site.name] else None


def known_sites(home: Home) -> KnownSites:
    """A file that is broken or gone neither hides its own site nor stops the others."""
    sites, broken = {}, {}
    for path in _site_files(home):
        try:
            site = load_site(path)
        except InputError as error:
            broken[path] = str(error)
        else:
            sites[site.name] = site
            _keep_copy(home, site, path)
    faults = {}
    for path, fault in broken.items():
        if (last := last_good(home, path)) and last.name not in sites:
            sites[last.name], faults[last.name] = last, fault
        else:
            faults[str(path)] = fault
    return KnownSites(list(sites.values()), faults)


def last_day_shown(home: Home, site: Site) -> date | None:
    """None for a site that goes on until tomorrow, as all do but the demo's.

    Its days end with the last month that has a plan, so that they are not lost among empty ones.
    """
    path = _read(home).get(site.name)
    if not (site.sample_data and path and Path(path).parent == home.root.resolve() / "demo"):
        return None
    plan = _last_plan(home, site.name)
    last = max(site.first_day, plan[0]) if plan else site.first_day
    return last.replace(day=calendar.monthrange(last.year, last.month)[1])


def _site_files(home: Home) -> list[Path]:
    """Those in `DC_PLATFORM_SITES`, or else all that were ever run here."""
    stated = os.environ.get(SITES_VARIABLE)
    paths = stated.split(os.pathsep) if stated else _read(home).values()
    return [Path(path) for path in dict.fromkeys(paths) if path]


def _read(home: Home) -> dict[str, str]:
    path = home.root / "sites.json"
    return dict(json.loads(path.read_bytes())) if path.exists() else {}


def _copy_of(home: Home, path: Path) -> Path:
    return home.folder("sites") / f"{fingerprint(path.resolve())}.json"


def _keep_copy(home: Home, site: Site, path: Path) -> None:
    settings = site.model_dump(mode="json") | {"alerts": site.alerts and site.alerts.model_dump()}
    settings["live"] = site.live.model_dump(mode="json")
    copy, content = _copy_of(home, path), json.dumps(settings).encode()
    if not copy.exists() or copy.read_bytes() != content:
        write_atomically(copy, content)


def last_good(home: Home, path: Path) -> Site | None:
    """The site as its file last described it or, in a home without that copy, its last plan did."""
    with suppress(OSError, ValueError):
        return Site.model_validate_json(_copy_of(home, path).read_bytes())
    names = [name for name, file in _read(home).items() if Path(file) == path.resolve()]
    plan = _last_plan(home, names[-1]) if names else None
    return plan[1] if plan else None


def _last_plan(home: Home, name: str) -> tuple[date, Site] | None:
    """Its day and its settings. The UI must load even if the warehouse cannot be read."""
    with suppress(PlatformError):
        sql = """select operating_day, settings from plans where site = ?
            order by operating_day desc, version desc limit 1"""
        for day, settings in Warehouse(home).read(sql, [name]).rows():
            return day, Site.model_validate_json(settings)
    return None
