models:
  - name: monthly_value_added
    description: >-
      The daily value added, summed. One row per site and month. The `realized_` columns are what
      the battery earned on the settled days; the other figures are as planned.
    data_tests:
      - is_key:
          name: monthly_value_added_key
          arguments: {columns: [site, month]}
      - adds_up:
          name: monthly_value_added_parts_add_up
          arguments:
            parts: cash_usd + penalties_usd - depletion_correction_usd
            total: value_added_usd
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: month
        description: The month's first day.
      - name: days
        description: The number of planned days counted.
      - name: stale_days
        description: How many of those days have a stale plan.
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
        description: '`hindsight`, `forecast`, or `mixed` if the month has both.'
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"
      - name: inventory_start_usd
        description: "{{ doc('inventory_start_usd') }}"
      - name: inventory_end_usd
        description: That, less the month's depletion corrections, in USD.
      - name: legacy_days
        description: How many days have figures as an earlier release computed them.
      - name: generator_usd
        description: "{{ doc('generator_usd') }}"
      - name: carbon_usd
        description: "{{ doc('carbon_usd') }}"
      - name: slowed_hours
        description: "{{ doc('slowed_hours') }}"
      - name: slowdown_mwh
        description: "{{ doc('slowdown_mwh') }}"
      - name: settled_days
        description: How many of the days are settled.
      - name: realized_cash_added_usd
        description: The cash that the battery earned on them, in USD. Null until a day is settled.
      - name: realized_penalties_added_usd
        description: The penalties that it avoided on them, in USD.
      - name: realized_value_added_usd
        description: Both, with the change in inventory, in USD.
      - name: peak_estimate_usd
        description: "{{ doc('peak_estimate_usd') }}"

unit_tests:
  - name: monthly_value_added_sums_each_month_apart
    model: monthly_value_added
    given:
      - input: ref('daily_value_added')
        format: csv
        rows: |
          site,operating_day,cash_usd,penalties_usd,inventory_start_usd,inventory_end_usd,depletion_correction_usd,value_added_usd,is_stale,is_legacy,price_basis,is_sample_data
          a,2025-06-29,100,10,5,45,-40,150,false,true,hindsight,true
          a,2025-06-30,200,-20,45,30,15,165,true,false,forecast,false
          a,2025-07-01,7,0,30,0,30,-23,false,false,forecast,false
      - input: ref('daily_settlement')
        format: csv
        rows: |
          site,operating_day,realized_cash_added_usd,realized_penalties_added_usd,realized_value_added_usd
          a,2025-06-29,900,1,905
          a,2025-06-30,-50,2,-48
    expect:
      format: csv
      rows: |
        month,days,cash_usd,penalties_usd,inventory_start_usd,inventory_end_usd,value_added_usd,stale_days,legacy_days,price_basis,is_sample_data,settled_days,realized_cash_added_usd,realized_value_added_usd
        2025-06-01,2,300,-10,5,30,315,1,1,mixed,true,2,850,857
        2025-07-01,1,7,0,30,0,-23,0,0,forecast,false,0,,
