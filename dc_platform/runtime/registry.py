"""The site files that a home has seen, so that the UI can show them without being told."""

import json
import logging
import os
from pathlib import Path

from dc_platform.disk import write_atomically
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform.site import Site, load_site
from dc_platform.warehouse.locks import locked

SITES_VARIABLE = "DC_PLATFORM_SITES"
log = logging.getLogger(__name__)


def register(home: Home, site: Site, path: Path) -> Path | None:
    """Remembers a site's file. Returns the other file that last used its name, if there is one."""
    with locked(home, "sites"):
        known = _read(home)
        before, known[site.name] = known.get(site.name), str(path.resolve())
        write_atomically(home.root / "sites.json", json.dumps(known, indent=2).encode())
    return Path(before) if before and before != known[site.name] else None


def _site_files(home: Home) -> list[Path]:
    """Those in `DC_PLATFORM_SITES`, or else all that were ever run here."""
    stated = os.environ.get(SITES_VARIABLE)
    paths = stated.split(os.pathsep) if stated else _read(home).values()
    return [Path(path) for path in dict.fromkeys(paths)]


def known_sites(home: Home) -> list[Site]:
    """A file that is broken or gone must not stop the other sites' schedules."""
    sites = {}
    for path in _site_files(home):
        try:
            site = load_site(path)
        except InputError as error:
            log.error("left out of the definitions: %s", error)
        else:
            sites[site.name] = site
    return list(sites.values())


def _read(home: Home) -> dict[str, str]:
    path = home.root / "sites.json"
    return dict(json.loads(path.read_bytes())) if path.exists() else {}
