select
    site,
    operating_day,
    stage,
    reason,
    failed_at_utc
from {{ source('warehouse', 'day_failures') }}
order by site, operating_day, stage
