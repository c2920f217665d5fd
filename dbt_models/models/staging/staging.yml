models:
  - name: stg_ledger
    description: What the battery adds to each plan, as planned and as realized.
  - name: stg_planned_prices
    description: Each product in each step of a current plan, with its price if that was a forecast.
  - name: stg_plans
    description: Every version of every day's plan, with its value added.
  - name: stg_steps
    description: The steps of each day's current plan.

unit_tests:
  - name: a_forecast_is_of_the_market_alone
    model: stg_planned_prices
    given:
      - input: ref('stg_steps')
        format: csv
        rows: |
          plan_id,step,site,price_basis,energy_price_usd_per_mwh,utility_usd_per_mwh
          p,0,a,forecast,50,20
          q,0,b,hindsight,50,0
      - input: source('warehouse', 'plan_offers')
        rows: [{plan_id: p, step: 0, service: reserve, price_usd_per_mw_per_hour: 4}]
    expect:
      format: csv
      rows: |
        site,product,forecast
        a,energy,30
        a,reserve,4
        b,energy,
  - name: steps_are_of_the_current_plan
    model: stg_steps
    given:
      - input: ref('stg_plans')
        format: csv
        rows: |
          plan_id,site,operating_day,is_current,price_basis
          old,a,2025-06-01,false,forecast
          new,a,2025-06-01,true,hindsight
      - input: source('warehouse', 'plan_steps')
        format: csv
        rows: |
          plan_id,step,charge_mw
          old,0,1
          new,0,2
          new,1,3
    expect:
      format: csv
      rows: |
        site,operating_day,price_basis,step,charge_mw
        a,2025-06-01,hindsight,0,2
        a,2025-06-01,hindsight,1,3
  - name: stg_ledger_sets_the_variants_side_by_side
    model: stg_ledger
    given:
      - input: source('warehouse', 'ledger_entries')
        format: csv
        rows: |
          plan_id,book,variant,cash_usd,breach_usd,penalties_usd,inventory_start_usd,inventory_end_usd,value_usd
          p,planned,site,-400,-10,-10,30,5,-435
          p,planned,no_battery,-500,-70,-70,0,0,-570
          p,planned,added,100,60,60,30,5,135
    expect:
      format: csv
      rows: |
        operating_value_usd,no_battery_value_usd,cash_usd,penalties_usd,depletion_correction_usd,value_added_usd
        -410,-570,100,60,25,135
  - name: stg_plans_keep_their_own_labels_and_say_why_they_are_stale
    model: stg_plans
    given:
      - input: source('warehouse', 'plans')
        rows:
          - {plan_id: old, site: a, version: 1, is_stale: true, changed_inputs: the jobs changed, settings: '{"sample_data": true}'}
          - {plan_id: new, site: a, version: 2, is_stale: false, settings: '{"sample_data": false}'}
          - {plan_id: other, site: b, version: 1, is_stale: false, changed_inputs: the load changed, settings: '{"sample_data": false}'}
      - input: source('warehouse', 'plan_values')
        format: csv
        rows: |
          plan_id,variant,status,gap_usd,operating_value_usd
          old,site,optimal,0,-1
          new,site,optimal,3,-400
          new,no_battery,time_limit,4,-500
          other,site,optimal,0,-2
      - input: ref('stg_ledger')
        format: csv
        rows: |
          plan_id,book,value_added_usd
          old,planned,1
          new,planned,100
          new,realized,90
          other,planned,2
    expect:
      format: csv
      rows: |
        plan_id,is_current,is_stale,stale_reason,is_sample_data,status,solver_gap_usd,objective_usd,value_added_usd
        old,false,true,an earlier day was planned again; the jobs changed,true,optimal,0,-1,1
        new,true,false,,false,time_limit,7,-400,100
        other,true,true,the load changed,false,optimal,0,-2,2
