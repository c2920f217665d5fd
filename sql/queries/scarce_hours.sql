-- The hours of the day in which the load limit costs the plans most.
select
    site,
    hour(interval_start_local) as local_hour,
    sum(load_limit_usd_per_mw) / count(distinct operating_day) as mean_usd_per_mw,
    'as planned' as basis
from shadow_prices
group by site, local_hour
qualify row_number() over (partition by site order by mean_usd_per_mw desc) <= 5
order by site, mean_usd_per_mw desc
