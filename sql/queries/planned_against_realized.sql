-- What the settled days delivered, and what their plans promised.
select
    site,
    price_basis,
    deployment_basis,
    count(*) as days,
    sum(realized_cash_added_usd) as realized_cash_usd,
    sum(realized_penalties_added_usd) as realized_penalties_usd,
    sum(planned_value_added_usd) as planned_usd,
    sum(realized_value_added_usd) as realized_usd,
    sum(realized_breaches) as breaches
from daily_settlement
group by all
order by site
