"""The demo: the whole job on generated data, ending with a summary and the report."""

import shlex

from dc_platform.cli.console import messages, progress
from dc_platform.cli.query import query
from dc_platform.cli.report import report
from dc_platform.cli.running import plan_and_publish, remember
from dc_platform.days import day_range
from dc_platform.home import Home
from dc_platform.runtime.pipeline import RunOptions
from dc_platform.samples.generated import DEMO_DAYS, write_demo_site
from dc_platform.site import Site, load_site
from dc_platform.studies import levers

_DAYS_SQL = """
select operating_day as day, round(realized_cash_added_usd) as realized_cash_usd,
    round(cash_usd) as planned_cash_usd,
    round(connection_usd_per_mw) as one_more_mw_usd, realized_breaches as breaches
from daily_value_added
inner join daily_shadow_prices using (site, operating_day)
inner join daily_settlement using (site, operating_day)
where site = 'demo' order by day"""
_NEXT = """
Try next, after `source .venv/bin/activate` if you came here by `make demo`:
  dc-platform query value_by_month.sql
  dc-platform explain {site_file} --day 2025-07-06
  dc-platform replan {site_file} --now "2025-07-06 13:50"
  dc-platform ui
  dc-platform init my_site
"""


def run_demo(home: Home) -> None:
    site_file = write_demo_site(home.folder("demo"))
    site, days = load_site(site_file), day_range(*DEMO_DAYS)
    remember(home, site, site_file)
    plan_and_publish(home, site, days, RunOptions(), lambda: _study_levers(home, site))
    print("\nThese figures come from generated sample data, not from a real market or meter.")
    query(_DAYS_SQL)
    print(_NEXT.format(site_file=shlex.quote(str(site_file))))
    report([site_file], site_file.with_name("report.html"))


def _study_levers(home: Home, site: Site) -> None:
    from dc_platform.definitions import launch, studies

    messages.print("Valuing job shifting, DVFS and the battery (sample data)")
    first, last = map(str, DEMO_DAYS)
    config = {"site": site.name, "first_day": first, "last_day": last}
    with progress("solves") as advance:
        launch.execute(
            home,
            studies.study_definitions([site], studies.Watcher(advance)),
            studies.job_name(levers.STUDY),
            studies.run_config(levers.STUDY, config),
        )
