models:
  - name: workload_study
    description: >-
      The site with more or less fixed load, or work. Means over days: one row per study run and
      scale.
    data_tests:
      - is_key:
          name: workload_study_key
          arguments: {columns: [study_run, scaled, scale]}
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
      - name: scaled
        description: "{{ doc('study_scaled') }}"
      - name: scale
        description: "{{ doc('study_scale') }}"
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
      - name: flexible_headroom_mw
        description: "{{ doc('study_flexible_headroom_mw') }}"
      - name: worst_breach_mw
        description: "{{ doc('study_worst_breach_mw') }}"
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
  - name: workload_has_mean_values_and_the_worst_breach
    model: workload_study
    given:
      - input: ref('daily_workload_study')
        format: csv
        rows: |
          study_run,operating_day,operating_cash_usd,operating_penalties_usd,worst_breach_mw
          1,2025-06-01,-100,0,0
          1,2025-06-03,-200,-50,2
      - input: source('studies', 'study_runs')
        rows:
          - {study_run: 1, notes: assumed}
    expect:
      format: csv
      rows: |
        days,last_day,operating_cash_usd_per_day,operating_penalties_usd_per_day,worst_breach_mw
        2,2025-06-03,-150,-25,2
