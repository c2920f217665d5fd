{# Every build starts from a new snapshot, so there is no old table to swap out safely.
   Skipping that makes a model several times quicker than dbt's own `table`. #}
{% materialization fresh_table, default %}
    {% set relation = this.incorporate(type='table') %}
    {% call statement('main') %}
        create or replace table {{ relation }} as ({{ sql }})
    {% endcall %}
    {% do adapter.commit() %}
    {{ return({'relations': [relation]}) }}
{% endmaterialization %}
