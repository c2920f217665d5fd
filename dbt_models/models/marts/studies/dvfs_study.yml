models:
  - name: dvfs_study
    description: >-
      The site with other sets of clock speeds. Means over days: one row per study run and set of
      levels.
    data_tests:
      - is_key:
          name: dvfs_study_key
          arguments: {columns: [study_run, level_set]}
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
      - name: level_set
        description: "{{ doc('study_level_set') }}"
      - name: level_count
        description: "{{ doc('study_level_count') }}"
      - name: span
        description: "{{ doc('study_span') }}"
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
        description: The mean operating value less that without DVFS, in USD a day.
      - name: cash_gain_usd_per_day
        description: The part of `gain_usd_per_day` that is cash.
      - name: penalties_gain_usd_per_day
        description: The part of `gain_usd_per_day` that is penalties.
      - name: gain_std_usd
        description: "{{ doc('study_gain_std_usd') }}"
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
  - name: dvfs_gains_are_means_over_days
    model: dvfs_study
    given:
      - input: ref('daily_dvfs_study')
        format: csv
        rows: |
          study_run,is_stale,gain_usd,cash_gain_usd,penalties_gain_usd,is_clean
          1,true,10,20,-10,true
          1,true,20,40,-20,true
          1,true,30,60,-30,false
      - input: source('studies', 'study_runs')
        rows:
          - {study_run: 1, notes: assumed}
    expect:
      format: csv
      rows: |
        is_stale,gain_usd_per_day,gain_std_usd,cash_gain_usd_per_day,penalties_gain_usd_per_day,clean_days
        true,20,10,40,-20,2
