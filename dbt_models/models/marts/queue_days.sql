select site, operating_day, totals.* exclude (plan_id), is_stale
from {{ ref('stg_plans') }}
inner join {{ source('warehouse', 'settled_queue_days') }} as totals using (plan_id)
where is_current
order by site, operating_day
