with split as (
    select * from {{ source('warehouse', 'cash_streams') }}
),

-- An earlier release kept only these sums. The site's next run splits them.
unsplit as (
    select plan_id, variant, unnest(
        [
            {'category': 'energy', 'stream': 'energy', 'usd': energy_usd},
            {'category': 'service', 'stream': 'services', 'usd': services_usd},
            {'category': 'charge', 'stream': 'tariff', 'usd': tariff_usd},
            {'category': 'fuel', 'stream': 'fuel', 'usd': generator_usd}
        ],
        recursive := true
    )
    from {{ source('warehouse', 'ledger_entries') }}
    anti join split using (plan_id)
    where book = 'realized'
),

flows as (
    select
        site,
        operating_day,
        stream,
        coalesce(sum(usd) filter (variant = 'site'), 0) as site_usd,
        coalesce(sum(usd) filter (variant = 'no_battery'), 0) as baseline_usd,
        site_usd - baseline_usd as added_usd,
        category,
        is_stale,
        is_sample_data
    from {{ ref('stg_plans') }}
    inner join (from split union all by name from unsplit) using (plan_id)
    where is_current
    group by site, operating_day, stream, category, is_stale, is_sample_data
)

select * from flows
qualify bool_or(greatest(abs(site_usd), abs(baseline_usd)) > 1e-6) over (partition by site, stream)
order by site, operating_day, list_position(['energy', 'service', 'charge'], category), stream
