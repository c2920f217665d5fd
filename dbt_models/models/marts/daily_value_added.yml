models:
  - name: daily_value_added
    description: >-
      What the battery adds to the same day without it, in the worst scenario. Cash plus penalties
      less the depletion correction is the value added. One row per site and day.
    data_tests:
      - is_key:
          name: daily_value_added_key
          arguments: {columns: [site, operating_day]}
      - adds_up:
          name: daily_value_added_parts_add_up
          arguments:
            parts: cash_usd + penalties_usd - depletion_correction_usd
            total: value_added_usd
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: status
        description: "{{ doc('status') }}"
      - name: operating_value_usd
        description: "{{ doc('operating_value_usd') }}"
      - name: no_battery_value_usd
        description: "{{ doc('no_battery_value_usd') }}"
      - name: depletion_correction_usd
        description: "{{ doc('depletion_correction_usd') }}"
      - name: value_added_usd
        description: "{{ doc('value_added_usd') }}"
      - name: solver_gap_usd
        description: "{{ doc('solver_gap_usd') }}"
      - name: services_usd
        description: "{{ doc('services_usd') }}"
      - name: energy_usd
        description: "{{ doc('energy_usd') }}"
      - name: tariff_usd
        description: "{{ doc('tariff_usd') }}"
      - name: cash_usd
        description: "{{ doc('cash_usd') }}"
      - name: jobs_usd
        description: "{{ doc('jobs_usd') }}"
      - name: wear_usd
        description: "{{ doc('wear_usd') }}"
      - name: breach_usd
        description: "{{ doc('breach_usd') }}"
      - name: penalties_usd
        description: "{{ doc('penalties_usd') }}"
      - name: price_basis
        description: "{{ doc('price_basis') }}"
      - name: load_basis
        description: "{{ doc('load_basis') }}"
      - name: start_soc
        description: The state of charge that the day starts from, as a share. Null without a battery.
      - name: start_net_load_mw
        description: The net load that the first step ramps from, in MW. Null if none was carried over.
      - name: month_peak_mw
        description: The month's peak before this day, in MW. Null without a demand charge.
      - name: is_stale
        description: "{{ doc('is_stale') }}"
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"
      - name: plan_id
        description: "{{ doc('plan_id') }}"
      - name: warnings
        description: What a person should know about the plan, breaches aside.
      - name: inventory_start_usd
        description: "{{ doc('inventory_start_usd') }}"
      - name: inventory_end_usd
        description: "{{ doc('inventory_end_usd') }}"
      - name: objective_usd
        description: What the solver maximised, in USD. For a day on its own it is the operating value.
      - name: expected_peak_mw
        description: The peak that the month was expected to need, in MW. Null without `tariff.demand_usd_per_mw_month`.
      - name: stale_reason
        description: "{{ doc('stale_reason') }}"
      - name: is_legacy
        description: "{{ doc('is_legacy') }}"
      - name: generator_usd
        description: "{{ doc('generator_usd') }}"
      - name: carbon_usd
        description: "{{ doc('carbon_usd') }}"
      - name: slowed_hours
        description: "{{ doc('slowed_hours') }}"
      - name: slowdown_mwh
        description: "{{ doc('slowdown_mwh') }}"
      - name: emissions_tonnes
        description: The site's emissions, as the scenarios' mean. Null without a `[carbon]` table.
      - name: peak_estimate_usd
        description: "{{ doc('peak_estimate_usd') }}"

unit_tests:
  - name: daily_value_added_is_of_the_current_plan
    model: daily_value_added
    given:
      - input: ref('stg_plans')
        format: csv
        rows: |
          plan_id,site,operating_day,is_current,value_added_usd,cash_usd,penalties_usd,depletion_correction_usd
          old,a,2025-06-01,false,1,1,0,0
          new,a,2025-06-01,true,65,50,20,5
    expect:
      format: csv
      rows: |
        plan_id,value_added_usd,cash_usd,penalties_usd,depletion_correction_usd
        new,65,50,20,5
