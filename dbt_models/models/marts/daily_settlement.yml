models:
  - name: daily_settlement
    description: >-
      The plan against what happened. One row per site and day, once its load and prices are in.
    data_tests:
      - is_key:
          name: daily_settlement_key
          arguments: {columns: [site, operating_day]}
      - adds_up:
          name: daily_settlement_parts_add_up
          arguments:
            parts: realized_cash_added_usd + realized_penalties_added_usd - realized_depletion_correction_usd
            total: realized_value_added_usd
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: price_basis
        description: "{{ doc('price_basis') }}"
      - name: deployment_basis
        description: '`file` for the services really called, `seeded_draw` for one random draw.'
      - name: planned_value_added_usd
        description: The value added that the plan promised for its worst scenario, in USD.
      - name: realized_value_added_usd
        description: The value added on the measured load and cleared prices, in USD.
      - name: realized_cash_added_usd
        description: The part of it from services, energy, the tariff and generators, in USD.
      - name: realized_penalties_added_usd
        description: The part of it from job, wear, breach and carbon penalties, in USD.
      - name: realized_depletion_correction_usd
        description: The inventory at the day's start less that at its end, in USD.
      - name: realized_operating_value_usd
        description: Service revenue less costs and penalties, in USD.
      - name: realized_no_battery_value_usd
        description: The same for the plan without a battery, in USD.
      - name: realized_services_usd
        description: Revenue from the offers that were backed and, when called, delivered, in USD.
      - name: realized_energy_cost_usd
        description: The market's and the utility's energy cost, with stored energy that only a reading explains, in USD.
      - name: realized_tariff_cost_usd
        description: Delivery, demand, coincident-peak and fixed charges, in USD.
      - name: realized_job_cost_usd
        description: DVFS, lateness and unfinished-work penalties, in USD. Negative if overdue work was done and its fine returned.
      - name: realized_wear_cost_usd
        description: The cost of battery wear past the cycle limit, in USD.
      - name: realized_breach_cost_usd
        description: The penalty for breaches, in USD.
      - name: realized_breaches
        description: The number of breaches, counting each step and limit.
      - name: realized_worst_excess_mw
        description: The largest of them, in MW.
      - name: realized_peak_mw
        description: The highest net load of a step, in MW.
      - name: undelivered_mwh
        description: Service that was called and that the battery could not give, in MWh.
      - name: curtailed_schedule_mwh
        description: Scheduled charge or discharge that the battery could not follow, in MWh.
      - name: is_stale
        description: "{{ doc('is_stale') }}"
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"
      - name: realized_inventory_start_usd
        description: "{{ doc('inventory_start_usd') }}"
      - name: realized_inventory_end_usd
        description: "{{ doc('inventory_end_usd') }}"
      - name: realized_demand_cost_usd
        description: The day's share of the month's demand charge, in USD. It is part of the tariff cost.
      - name: realized_done_mwh
        description: Batch work done, in MWh.
      - name: realized_backlog_mwh
        description: Batch work handed on to the next day, in MWh.
      - name: unbacked_mw_hours
        description: Offers that went unpaid for want of power or stored energy, in MW times hours.
      - name: stale_reason
        description: "{{ doc('stale_reason') }}"
      - name: is_legacy
        description: "{{ doc('is_legacy') }}"
      - name: realized_generator_cost_usd
        description: Generators' fuel and starts, in USD.
      - name: realized_carbon_cost_usd
        description: The penalty on emissions, in USD.
      - name: realized_emissions_tonnes
        description: The grid's tonnes for what was drawn, and the generators' own. Null without a `[carbon]` table.
      - name: realized_no_battery_emissions_tonnes
        description: The same without the battery.
      - name: realized_slowed_hours
        description: "{{ doc('slowed_hours') }}"
      - name: realized_slowdown_mwh
        description: "{{ doc('slowdown_mwh') }}"
      - name: realized_coincident_peak_cost_usd
        description: The part of the tariff's cost that is for the grid's true peaks, in USD.
      - name: realized_peak_estimate_cost_usd
        description: The expected charge of `peak_windows`, in USD. It is a penalty, and never cash.

unit_tests:
  - name: daily_settlement_is_the_realized_book_of_the_current_plan
    model: daily_settlement
    given:
      - input: ref('stg_plans')
        format: csv
        rows: |
          plan_id,site,operating_day,is_current,value_added_usd
          old,a,2025-06-01,false,1
          new,a,2025-06-01,true,90
          waiting,a,2025-06-02,true,80
      - input: ref('stg_ledger')
        format: csv
        rows: |
          plan_id,book,value_added_usd,cash_usd,penalties_usd,inventory_start_usd,inventory_end_usd,depletion_correction_usd
          old,realized,2,2,0,0,0,0
          new,planned,90,90,0,0,0,0
          new,realized,75,50,20,10,15,-5
          waiting,planned,80,80,0,0,0,0
      - input: source('warehouse', 'ledger_entries')
        format: csv
        rows: |
          plan_id,book,variant,services_usd,energy_usd,tariff_usd,demand_usd,jobs_usd,wear_usd,breach_usd,peak_mw
          old,realized,site,9,9,9,9,9,9,9,9
          new,planned,site,8,8,8,8,8,8,8,8
          new,realized,no_battery,7,7,7,7,7,7,7,7
          new,realized,site,30,-500,-60,-40,-3,-2,-1,11
      - input: source('warehouse', 'ledger_days')
        rows: [{plan_id: old}, {plan_id: new, deployment_basis: file}, {plan_id: waiting}]
      - input: source('warehouse', 'settlement_breaches')
        rows:
          - {plan_id: old, worst_excess_mw: 9}
          - {plan_id: new, worst_excess_mw: 1}
          - {plan_id: new, worst_excess_mw: 3}
    expect:
      rows:
        - operating_day: 2025-06-01
          deployment_basis: file
          planned_value_added_usd: 90
          realized_value_added_usd: 75
          realized_cash_added_usd: 50
          realized_penalties_added_usd: 20
          realized_inventory_start_usd: 10
          realized_inventory_end_usd: 15
          realized_depletion_correction_usd: -5
          realized_services_usd: 30
          realized_energy_cost_usd: 500
          realized_tariff_cost_usd: 60
          realized_demand_cost_usd: 40
          realized_job_cost_usd: 3
          realized_wear_cost_usd: 2
          realized_breach_cost_usd: 1
          realized_peak_mw: 11
          realized_breaches: 2
          realized_worst_excess_mw: 3
