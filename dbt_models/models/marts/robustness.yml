models:
  - name: robustness
    description: >-
      The plan, replayed on scenarios that it was not made for. One row per site and day.
    data_tests:
      - is_key:
          name: robustness_key
          arguments: {columns: [site, operating_day]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: scenario_count
        description: The number of fresh scenarios.
      - name: load_step_violation_rate
        description: The share of all scenarios' steps that break the load limit.
      - name: load_scenario_violation_rate
        description: The share of scenarios that break the load limit at least once.
      - name: load_max_excess_mw
        description: The largest excess over the load limit, in MW.
      - name: load_mean_excess_mw
        description: The mean excess where the load limit is broken, in MW.
      - name: ramp_step_violation_rate
        description: The share of all scenarios' steps that break the ramp limit.
      - name: ramp_scenario_violation_rate
        description: The share of scenarios that break the ramp limit at least once.
      - name: ramp_max_excess_mw
        description: The largest excess over the ramp limit, in MW.
      - name: ramp_mean_excess_mw
        description: The mean excess where the ramp limit is broken, in MW.
      - name: soc_step_violation_rate
        description: The share of all scenarios' steps that break the state-of-charge band.
      - name: soc_scenario_violation_rate
        description: The share of scenarios that break the state-of-charge band at least once.
      - name: soc_max_excess_mwh
        description: The largest excess over the state-of-charge band, in MWh.
      - name: soc_mean_excess_mwh
        description: The mean excess where the state-of-charge band is broken, in MWh.
