select site, operating_day, replans.* exclude (plan_id, stored_its_orders)
from {{ ref('stg_plans') }}
inner join {{ source('warehouse', 'replans') }} as replans using (plan_id)
-- What was sent stands when its day is planned again.
where is_current or origin = 'live'
order by site, known_at_utc, operating_day, variant, origin
