-- The settled days' cash by stream: the site's, the baseline's, and what the battery earned.
select
    site,
    stream,
    sum(site_usd) as site_usd,
    sum(baseline_usd) as baseline_usd,
    sum(added_usd) as added_usd
from cash_flows
group by site, stream
order by site, site_usd, stream
