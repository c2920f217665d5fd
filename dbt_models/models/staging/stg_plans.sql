with value_added as ({{ value_added(source('warehouse', 'plan_values')) }}),

solves as (
    select
        plan_id,
        if(bool_and(status = 'optimal'), 'optimal', 'time_limit') as status,
        sum(gap_usd) as solver_gap_usd
    from {{ source('warehouse', 'plan_values') }}
    group by all
)

select
    plans.*,
    plans.version = max(plans.version) over (partition by site, operating_day) as is_current,
    sites.is_sample_data,
    solves.* exclude (plan_id),
    value_added.* exclude (plan_id)
from {{ source('warehouse', 'plans') }} as plans
inner join {{ source('warehouse', 'sites') }} as sites using (site)
inner join solves using (plan_id)
inner join value_added using (plan_id)
