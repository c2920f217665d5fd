-- What the battery earned each month, and how much of that is cash.
select site, month, days, value_added_usd, cash_usd, penalties_usd, solver_gap_usd, price_basis
from monthly_value_added
order by site, month
