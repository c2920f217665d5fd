models:
  - name: daily_battery_sizing
    description: >-
      What each fleet adds to the site without a battery, against its capital charge. One row per
      study run, day, product, fleet size, cycle limit and discount rate.
    data_tests:
      - is_key:
          name: daily_battery_sizing_key
          arguments:
            columns: [study_run, operating_day, product, units, cycle_limit, discount_rate]
      - adds_up:
          name: daily_battery_sizing_parts_add_up
          arguments:
            parts: services_usd + bills_usd + penalties_usd - depletion_correction_usd
            total: value_added_usd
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
      - name: operating_day
        description: "{{ doc('operating_day') }}"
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
      - name: operating_value_usd
        description: "{{ doc('operating_value_usd') }}"
      - name: operating_cash_usd
        description: "{{ doc('study_operating_cash') }}"
      - name: operating_penalties_usd
        description: "{{ doc('study_operating_penalties') }}"
      - name: no_battery_value_usd
        description: "{{ doc('no_battery_value_usd') }}"
      - name: value_added_usd
        description: "{{ doc('value_added_usd') }}"
      - name: cash_usd
        description: The part of the value added that is cash (services and bills), in USD.
      - name: services_usd
        description: "{{ doc('study_services_usd') }}"
      - name: bills_usd
        description: Value added by lower energy, tariff and generator costs, in USD.
      - name: penalties_usd
        description: "{{ doc('penalties_usd') }}"
      - name: depletion_correction_usd
        description: "{{ doc('depletion_correction_usd') }}"
      - name: capital_usd
        description: The fleet's cost as an annuity, in USD a day.
      - name: net_value_usd
        description: Value added less the capital charge, in USD.
      - name: net_cash_usd
        description: The cash added less the capital charge, in USD.
      - name: solver_gap_usd
        description: "{{ doc('solver_gap_usd') }}"
      - name: is_consecutive
        description: "{{ doc('study_is_consecutive') }}"
      - name: planned_value_added_usd
        description: The value added on the forecast prices, in USD. Null unless the run is settled on cleared prices.

unit_tests:
  - name: a_fleet_is_compared_with_no_battery
    model: daily_battery_sizing
    given:
      - input: ref('stg_study_results')
        rows:
          - study: sizing
            labels: '{"units": 0}'
            operating_cash_usd: -1000
            operating_penalties_usd: -300
            operating_value_usd: -1300
            corrected_value_usd: -1300
            gap_usd: 1
          - study: sizing
            labels: '{"units": 2, "discount_rates": [0, 0.5], "capital_usd": [50, 150]}'
            operating_cash_usd: -900
            operating_penalties_usd: -100
            operating_value_usd: -1000
            corrected_value_usd: -1020
            gap_usd: 2
    expect:
      format: csv
      rows: |
        discount_rate,cash_usd,penalties_usd,value_added_usd,net_cash_usd,net_value_usd,solver_gap_usd
        0,100,200,280,50,230,3
        0.5,100,200,280,-50,130,3
