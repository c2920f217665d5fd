"""Shares out the way from the site's unaided peak down to the screen's bound."""

from itertools import combinations
from math import comb

from dc_platform.studies.promise.screen import LEVERS, Lever, bound_with_mw
from dc_platform.studies.promise.terms import Terms
from dc_platform.studies.promise.timeline import Timeline


def contributions_mw(line: Timeline, terms: Terms) -> tuple[float, dict[Lever, float]]:
    """The peak, and what each lever takes off it: its mean over every order of adding them."""
    site = line.site
    has: dict[Lever, object] = {
        "jobs": site.compute.jobs or site.queue,
        "clock": len(site.compute.dvfs_levels) > 1,
        "battery": site.battery,
        "generators": site.generators,
        "solar": site.solar,
    }
    levers = [lever for lever in LEVERS if has[lever]]
    limit_mw = {
        frozenset(used): bound_with_mw(line, terms, used)
        for size in range(len(levers) + 1)
        for used in combinations(levers, size)
    }
    shares_mw = dict.fromkeys(LEVERS, 0.0)
    for used, before_mw in limit_mw.items():
        for lever in (lever for lever in levers if lever not in used):
            weight = 1 / (len(levers) * comb(len(levers) - 1, len(used)))
            shares_mw[lever] += weight * (before_mw - limit_mw[used | {lever}])
    return limit_mw[frozenset()], shares_mw
