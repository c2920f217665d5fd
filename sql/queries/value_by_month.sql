-- What the battery earned on each month's settled days, and then what the plans expected.
select
    site,
    month,
    settled_days,
    realized_cash_added_usd as realized_cash_usd,
    realized_penalties_added_usd as realized_penalties_usd,
    realized_value_added_usd,
    'as planned:' as the_rest,
    days,
    cash_usd,
    penalties_usd,
    value_added_usd,
    solver_gap_usd,
    price_basis
from monthly_value_added
order by site, month
