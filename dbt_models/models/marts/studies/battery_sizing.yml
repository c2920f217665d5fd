models:
  - name: battery_sizing
    description: >-
      What each fleet adds to the site without a battery, against its capital charge. Means over
      days: one row per study run, product, fleet size, cycle limit and discount rate.
    data_tests:
      - is_key:
          name: battery_sizing_key
          arguments: {columns: [study_run, product, units, cycle_limit, discount_rate]}
      - adds_up:
          name: battery_sizing_parts_add_up
          arguments:
            parts: services_usd_per_day + other_usd_per_day - capital_usd_per_day
            total: net_value_usd_per_day
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: study_run
        description: "{{ doc('study_run') }}"
      - name: is_latest
        description: "{{ doc('study_is_latest') }}"
      - name: price_basis
        description: "{{ doc('price_basis') }}"
      - name: load_basis
        description: "{{ doc('load_basis') }}"
      - name: is_sample_data
        description: "{{ doc('study_is_sample_data') }}"
      - name: is_stale
        description: "{{ doc('study_is_stale') }}"
      - name: stale_reason
        description: "{{ doc('study_stale_reason') }}"
      - name: product
        description: "{{ doc('study_product') }}"
      - name: units
        description: "{{ doc('study_units') }}"
      - name: cycle_limit
        description: "{{ doc('study_cycle_limit') }}"
      - name: discount_rate
        description: "{{ doc('study_discount_rate') }}"
      - name: energy_mwh
        description: "{{ doc('study_energy_mwh') }}"
      - name: power_mw
        description: "{{ doc('study_power_mw') }}"
      - name: is_consecutive
        description: "{{ doc('study_is_consecutive') }}"
      - name: days
        description: "{{ doc('study_days') }}"
      - name: first_day
        description: "{{ doc('study_first_day') }}"
      - name: last_day
        description: "{{ doc('study_last_day') }}"
      - name: operating_value_usd_per_day
        description: "{{ doc('study_operating_value_usd_per_day') }}"
      - name: operating_cash_usd_per_day
        description: "{{ doc('study_operating_cash') }}"
      - name: operating_penalties_usd_per_day
        description: "{{ doc('study_operating_penalties') }}"
      - name: operating_value_std_usd
        description: "{{ doc('study_operating_value_std_usd') }}"
      - name: solver_gap_usd_per_day
        description: "{{ doc('study_solver_gap_usd_per_day') }}"
      - name: value_added_usd_per_day
        description: The mean value added, after the depletion correction, in USD a day.
      - name: cash_usd_per_day
        description: The part of the value added that is cash (services and bills), in USD a day.
      - name: value_added_std_usd
        description: The value added's standard deviation over days, in USD.
      - name: services_usd_per_day
        description: "{{ doc('study_services_usd_per_day') }}"
      - name: other_usd_per_day
        description: The value added that is not from services, in USD a day.
      - name: penalties_usd_per_day
        description: >-
          The part of `other_usd_per_day` that is lower penalties and so not cash, in USD a day.
      - name: depletion_correction_usd_per_day
        description: "{{ doc('study_depletion_correction_usd_per_day') }}"
      - name: capital_usd_per_day
        description: The fleet's cost as an annuity, in USD a day.
      - name: net_value_usd_per_day
        description: Value added less the capital charge, in USD a day.
      - name: net_cash_usd_per_day
        description: The cash added less the capital charge, in USD a day.
      - name: planned_value_added_usd_per_day
        description: The mean value added on the forecast prices, in USD. Null unless `value_basis` is `cleared_prices`.
      - name: is_best
        description: >-
          True for the run's highest net value at this discount rate, even if that is negative.
      - name: is_best_size
        description: True for the highest net value of this product, cycle limit and discount rate.
      - name: is_at_range_edge
        description: True for the largest fleet tried, and for the smallest unless that is one unit.
      - name: notes
        description: "{{ doc('study_notes') }}"
      - name: value_basis
        description: "{{ doc('study_value_basis') }}"

unit_tests:
  - name: the_best_fleet_has_the_highest_mean_net_value
    model: battery_sizing
    given:
      - input: ref('daily_battery_sizing')
        format: csv
        rows: |
          study_run,units,cash_usd,value_added_usd,capital_usd,net_cash_usd,net_value_usd
          1,1,100,100,50,50,50
          1,2,100,140,100,0,40
          1,2,200,260,100,100,160
          1,3,150,200,150,0,50
      - input: source('studies', 'study_runs')
        rows:
          - {study_run: 1, notes: assumed}
    expect:
      format: csv
      rows: |
        units,days,cash_usd_per_day,net_cash_usd_per_day,net_value_usd_per_day,is_best,is_at_range_edge
        1,1,100,50,50,false,false
        2,2,150,50,100,true,false
        3,1,150,0,50,false,true
