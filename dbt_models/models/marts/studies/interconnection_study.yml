models:
  - name: interconnection_study
    description: >-
      The site under other load and ramp limits. Means over days: one row per study run, limit and
      composition, with and without the battery.
    data_tests:
      - is_key:
          name: interconnection_study_key
          arguments: {columns: [study_run, swept_limit, composition, has_battery, limit_value]}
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
      - name: swept_limit
        description: "{{ doc('study_swept_limit') }}"
      - name: composition
        description: "{{ doc('study_composition') }}"
      - name: has_battery
        description: "{{ doc('study_has_battery') }}"
      - name: limit_value
        description: "{{ doc('study_limit_value') }}"
      - name: is_site_limit
        description: "{{ doc('study_is_site_limit') }}"
      - name: next_limit_value
        description: "{{ doc('study_next_limit_value') }}"
      - name: fixed_share
        description: "{{ doc('study_fixed_share') }}"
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
      - name: shadow_price_usd_per_day
        description: The LP's mean gain from one more MW or MW/h, in USD a day per MW or MW/h.
      - name: finite_difference_usd_per_day
        description: The mean gain from moving to the next limit, in USD a day per MW or MW/h.
      - name: cash_finite_difference_usd_per_day
        description: The part of `finite_difference_usd_per_day` that is cash.
      - name: penalties_finite_difference_usd_per_day
        description: The part of `finite_difference_usd_per_day` that is penalties.
      - name: finite_difference_gap_usd_per_day
        description: The solver gaps in the finite difference, in USD a day per MW or MW/h.
      - name: battery_value_added_usd_per_day
        description: What the battery adds after the depletion correction, in USD a day.
      - name: cash_battery_value_added_usd_per_day
        description: The part of `battery_value_added_usd_per_day` that is cash.
      - name: penalties_battery_value_added_usd_per_day
        description: The part of `battery_value_added_usd_per_day` that is penalties.
      - name: battery_value_added_std_usd
        description: The standard deviation of the battery's value added over days, in USD.
      - name: battery_gap_usd_per_day
        description: The solver gaps in the battery's value added, in USD a day.
      - name: services_usd_per_day
        description: "{{ doc('study_services_usd_per_day') }}"
      - name: depletion_correction_usd_per_day
        description: "{{ doc('study_depletion_correction_usd_per_day') }}"
      - name: worst_breach_mw
        description: "{{ doc('study_worst_breach_mw') }}"
      - name: completion_rate
        description: "{{ doc('study_completion_rate') }}"
      - name: completion_rate_std
        description: "{{ doc('study_completion_rate_std') }}"
      - name: clean_days
        description: "{{ doc('study_clean_days') }}"
      - name: is_lowest_clean
        description: True for the sweep's lowest limit with no breach or unfinished work on any day.
      - name: notes
        description: "{{ doc('study_notes') }}"
      - name: value_basis
        description: "{{ doc('study_value_basis') }}"

unit_tests:
  - name: the_lowest_clean_limit_is_clean_on_every_day
    model: interconnection_study
    given:
      - input: ref('daily_interconnection_study')
        format: csv
        rows: |
          study_run,limit_value,is_clean,cash_battery_value_added_usd
          1,10,true,100
          1,10,false,300
          1,11,true,50
          1,12,true,40
      - input: source('studies', 'study_runs')
        rows:
          - {study_run: 1, notes: assumed}
    expect:
      format: csv
      rows: |
        limit_value,is_lowest_clean,cash_battery_value_added_usd_per_day
        10,false,200
        11,true,50
        12,false,40
