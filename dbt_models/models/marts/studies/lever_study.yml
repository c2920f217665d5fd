models:
  - name: lever_study
    description: >-
      Job shifting, DVFS, the battery and generators, alone and together. Means over days: one row
      per study run and combination of levers.
    data_tests:
      - is_key:
          name: lever_study_key
          arguments: {columns: [study_run, combination]}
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
      - name: combination
        description: "{{ doc('study_combination') }}"
      - name: lever_count
        description: "{{ doc('study_lever_count') }}"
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
      - name: gain_usd_per_day
        description: >-
          The mean gain over using no lever, after the depletion correction, in USD a day.
      - name: cash_gain_usd_per_day
        description: The part of `gain_usd_per_day` that is cash.
      - name: gain_std_usd
        description: "{{ doc('study_gain_std_usd') }}"
      - name: penalties_gain_usd_per_day
        description: The part of the gain that is lower penalties and so not cash, in USD a day.
      - name: shapley_usd_per_day
        description: For a single lever, its mean Shapley value, in USD a day.
      - name: cash_shapley_usd_per_day
        description: The part of `shapley_usd_per_day` that is cash.
      - name: penalties_shapley_usd_per_day
        description: The part of `shapley_usd_per_day` that is penalties.
      - name: shapley_std_usd
        description: The Shapley value's standard deviation over days, in USD.
      - name: shapley_share
        description: For a single lever, its share of what all gain together.
      - name: synergy_usd_per_day
        description: For several levers, their gain less the sum of their gains alone, in USD a day.
      - name: synergy_gap_usd_per_day
        description: The solver gaps in the synergy, in USD a day.
      - name: completion_rate
        description: "{{ doc('study_completion_rate') }}"
      - name: completion_rate_std
        description: "{{ doc('study_completion_rate_std') }}"
      - name: clean_days
        description: "{{ doc('study_clean_days') }}"
      - name: notes
        description: "{{ doc('study_notes') }}"
      - name: value_basis
        description: "{{ doc('study_value_basis') }}"

unit_tests:
  - name: shapley_shares_are_of_the_mean_values
    model: lever_study
    given:
      - input: ref('daily_lever_study')
        format: csv
        rows: |
          study_run,combination,cash_gain_usd,shapley_usd
          1,a,10,20
          1,a,30,40
          1,b,0,10
      - input: source('studies', 'study_runs')
        rows:
          - {study_run: 1, notes: assumed}
    expect:
      format: csv
      rows: |
        combination,cash_gain_usd_per_day,shapley_usd_per_day,shapley_share
        a,20,30,0.75
        b,0,10,0.25
