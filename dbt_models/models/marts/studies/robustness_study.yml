models:
  - name: robustness_study
    description: >-
      Plans made on more or fewer scenarios, scored on fresh ones. Means over days: one row per
      study run and scenario count.
    data_tests:
      - is_key:
          name: robustness_study_key
          arguments: {columns: [study_run, scenario_count]}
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
      - name: scenario_count
        description: "{{ doc('study_scenario_count') }}"
      - name: is_site_count
        description: "{{ doc('study_is_site_count') }}"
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
      - name: cost_usd_per_day
        description: The mean operating value lost against the fewest scenarios tried, in USD a day.
      - name: cash_cost_usd_per_day
        description: The part of `cost_usd_per_day` that is cash.
      - name: penalties_cost_usd_per_day
        description: The part of `cost_usd_per_day` that is penalties.
      - name: load_in_sample_violation_rate
        description: "{{ doc('study_load_in_sample_violation_rate') }}"
      - name: load_step_violation_rate
        description: "{{ doc('study_load_step_violation_rate') }}"
      - name: load_scenario_violation_rate
        description: "{{ doc('study_load_scenario_violation_rate') }}"
      - name: load_max_excess_mw
        description: "{{ doc('study_load_max_excess_mw') }}"
      - name: load_mean_excess_mw
        description: "{{ doc('study_load_mean_excess_mw') }}"
      - name: ramp_in_sample_violation_rate
        description: "{{ doc('study_ramp_in_sample_violation_rate') }}"
      - name: ramp_step_violation_rate
        description: "{{ doc('study_ramp_step_violation_rate') }}"
      - name: ramp_scenario_violation_rate
        description: "{{ doc('study_ramp_scenario_violation_rate') }}"
      - name: ramp_max_excess_mw
        description: "{{ doc('study_ramp_max_excess_mw') }}"
      - name: ramp_mean_excess_mw
        description: "{{ doc('study_ramp_mean_excess_mw') }}"
      - name: soc_step_violation_rate
        description: "{{ doc('study_soc_step_violation_rate') }}"
      - name: soc_scenario_violation_rate
        description: "{{ doc('study_soc_scenario_violation_rate') }}"
      - name: soc_max_excess_mwh
        description: "{{ doc('study_soc_max_excess_mwh') }}"
      - name: load_step_violation_rate_std
        description: The standard deviation over days of `load_step_violation_rate`.
      - name: ramp_step_violation_rate_std
        description: The standard deviation over days of `ramp_step_violation_rate`.
      - name: load_max_excess_std_mw
        description: The standard deviation over days of `load_max_excess_mw`, in MW.
      - name: ramp_max_excess_std_mw
        description: The standard deviation over days of `ramp_max_excess_mw`, in MW.
      - name: notes
        description: "{{ doc('study_notes') }}"
      - name: value_basis
        description: "{{ doc('study_value_basis') }}"

unit_tests:
  - name: robustness_figures_are_means_over_days
    model: robustness_study
    given:
      - input: ref('daily_robustness_study')
        format: csv
        rows: |
          study_run,cost_usd,cash_cost_usd,load_step_violation_rate
          1,10,2,0
          1,30,4,0.5
      - input: source('studies', 'study_runs')
        rows:
          - {study_run: 1, notes: assumed}
    expect:
      format: csv
      rows: |
        cost_usd_per_day,cash_cost_usd_per_day,load_step_violation_rate,notes
        20,3,0.25,assumed
