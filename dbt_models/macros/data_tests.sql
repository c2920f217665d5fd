{# The columns are never null, and no two rows agree in all of them. #}
{% test is_key(model, columns) %}
select {{ columns | join(', ') }}
from {{ model }}
group by all
having count(*) > 1 {% for column in columns %} or {{ column }} is null {% endfor %}
{% endtest %}

{# The parts make the total, to a cent. A null part fails. #}
{% test adds_up(model, parts, total) %}
select *
from {{ model }}
where not coalesce(abs(({{ parts }}) - {{ total }}) <= 0.01, false)
{% endtest %}

{# Each settled day's streams make the ledger's cash, to a cent, for the site and its baseline. #}
{% test adds_up_to_the_ledger(model) %}
select site, operating_day
from (
    select site, operating_day, site_usd, baseline_usd from {{ model }}
    union all
    select site, operating_day, -if(variant = 'site', cash_usd, 0), -if(variant = 'site', 0, cash_usd)
    from {{ ref('ledger') }}
    where book = 'realized'
)
group by all
having not (abs(sum(site_usd)) <= 0.01 and abs(sum(baseline_usd)) <= 0.01)
{% endtest %}
