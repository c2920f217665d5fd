"""August 2023 in ERCOT North, operated on forecasts and with hindsight.

python -m benchmarks.backtest DATA_FOLDER NEW_FOLDER
"""

import sys
from pathlib import Path

from benchmarks.real_sites import command, show, write_site
from dc_platform.home import Home

_ORDERS = """\
start,end,load_limit_mw
2023-08-17 18:00,2023-08-17 21:00,78
2023-08-30 17:00,2023-08-30 20:00,80
"""
_OPERATED = """\
curtailments = "orders.csv"

[tariff]
demand_usd_per_mw_month = 5000

[operations]
carry_over = true
prices = "{prices}"
"""
_SETTLED = """
select price_basis, count(*) as days, sum(planned_value_added_usd) as planned_usd,
    sum(realized_value_added_usd) as realized_usd, sum(realized_cash_added_usd) as cash_usd,
    sum(realized_operating_value_usd) as operating_value_usd, sum(realized_breaches) as breaches,
    max(realized_worst_excess_mw) as worst_mw, sum(undelivered_mwh) as undelivered_mwh
from daily_settlement group by all order by all"""


def main(data: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    home = Home(folder.resolve() / "home")
    (folder / "orders.csv").write_text(_ORDERS)
    for prices in ("forecast", "actual"):
        site = write_site(folder, data, prices, "2023-08-01", _OPERATED.format(prices=prices))
        command(home, "run", site, "--from", "2023-08-01", "--to", "2023-08-31")
    show(home, _SETTLED)
    show(home, "select price_basis, operating_day, cost_usd from curtailment_costs")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
