"""What a site and its days are called in Dagster."""

import re
from datetime import date

import dagster as dg

from dc_platform.core.outcome import Check, Stage
from dc_platform.site import Site
from dc_platform.warehouse.connection import fingerprint


def site_key(site: Site) -> str:
    """The site's name as Dagster accepts it. Names that had to change still stay apart."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", site.name)
    return plain if plain == site.name else f"{plain}_{fingerprint(site.name)[:6]}"


def asset_key(site: Site, stage: Stage) -> dg.AssetKey:
    return dg.AssetKey([site_key(site), stage.value])


def check_key(site: Site, check: Check) -> dg.AssetCheckKey:
    return dg.AssetCheckKey(asset_key(site, Stage.SCHEDULE), check.value)


def group_name(site: Site) -> str:
    return f"site_{site_key(site)}"


def job_name(site: Site) -> str:
    return f"plan_{site_key(site)}"


def range_tags(first: date, last: date) -> dict[str, str]:
    """How Dagster is told that one run covers several days."""
    if first == last:
        return {"dagster/partition": str(first)}
    return {
        "dagster/asset_partition_range_start": str(first),
        "dagster/asset_partition_range_end": str(last),
    }


def described(description: str, fault: str | None, meanwhile: str = "Fails") -> str:
    """Led by what is wrong with the site's file, if anything is."""
    if not fault:
        return description
    # An indented block, which Markdown shows as it stands.
    quoted = "".join(f"    {line}\n" for line in fault.splitlines())
    return f"**{meanwhile} until the site's file is mended.**\n\n{quoted}\n{description}"
