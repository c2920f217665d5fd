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
