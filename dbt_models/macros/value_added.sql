{# The site's row of a relation less its no-battery row, part by part. #}
{% macro value_added(relation) %}
select
    site.plan_id,
    site.operating_value_usd,
    baseline.operating_value_usd as no_battery_value_usd,
    site.depletion_correction_usd,
    site.operating_value_usd - baseline.operating_value_usd - site.depletion_correction_usd
        as value_added_usd,
    {%- for part in ['services', 'energy', 'tariff', 'jobs', 'wear', 'breach'] %}
    site.{{ part }}_usd - baseline.{{ part }}_usd as {{ part }}_usd{{ ',' if not loop.last }}
    {%- endfor %}
from {{ relation }} as site
inner join {{ relation }} as baseline using (plan_id)
where site.variant = 'site' and baseline.variant = 'no_battery'
{% endmacro %}
