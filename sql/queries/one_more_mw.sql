-- What one more MW of connection was worth to the plans, and on how many days it mattered.
select
    site,
    count(*) as days,
    count(*) filter (connection_usd_per_mw > 0.01) as days_it_mattered,
    avg(connection_usd_per_mw) as mean_usd_per_mw_day,
    'as planned' as basis
from daily_shadow_prices
group by site
order by site
