models:
  - name: schedule
    description: >-
      Set points and offers. One row per site and step.
    data_tests:
      - is_key:
          name: schedule_key
          arguments: {columns: [site, interval_start_utc]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: interval_start_utc
        description: "{{ doc('interval_start_utc') }}"
      - name: interval_start_local
        description: "{{ doc('interval_start_local') }}"
      - name: step_minutes
        description: The step's length, in minutes.
      - name: price_basis
        description: "{{ doc('price_basis') }}"
      - name: energy_price_usd_per_mwh
        description: The energy price that the plan was made on, in USD per MWh.
      - name: reserve_price_usd_per_mw_per_hour
        description: The reserve price, in USD per MW per hour. Null if not offered.
      - name: ramp_inject_price_usd_per_mw_per_hour
        description: The ramp-up price, in USD per MW per hour. Null if not offered.
      - name: ramp_absorb_price_usd_per_mw_per_hour
        description: The ramp-down price, in USD per MW per hour. Null if not offered.
      - name: load_limit_mw
        description: The load limit after curtailments, in MW.
      - name: export_limit_mw
        description: The most that the site may feed into the grid, in MW.
      - name: coincident_peak_usd_per_mw
        description: The expected charge of peak windows and likely coincident peaks in this step, in USD per MW.
      - name: dvfs_level
        description: The processors' clock speed as a share of nominal.
      - name: battery_mode
        description: '`charge` or `discharge`, the one direction in which the battery may work.'
      - name: charge_mw
        description: Scheduled charging, in MW.
      - name: discharge_mw
        description: Scheduled discharging, in MW.
      - name: reserve_mw
        description: The reserve offer, in MW.
      - name: ramp_inject_mw
        description: The offer to inject when called (the market's ramp up), in MW.
      - name: ramp_absorb_mw
        description: The offer to absorb when called (the market's ramp down), in MW.
      - name: job_power_mw
        description: The power of all batch jobs, in MW.
      - name: fixed_load_mean_mw
        description: The fixed load's envelope at the planned clock speed, mean of scenarios, in MW.
      - name: net_load_mean_mw
        description: The draw from the grid that the limits apply to, mean of scenarios, in MW.
      - name: net_load_min_mw
        description: The lowest scenario's net load, in MW.
      - name: net_load_max_mw
        description: The highest scenario's net load, in MW.
      - name: no_battery_net_load_mean_mw
        description: The mean net load of the plan without a battery, in MW.
      - name: no_battery_net_load_max_mw
        description: The highest net load of the plan without a battery, in MW.
      - name: soc_floor
        description: The state of charge that the minimum and the backup duty keep in store, as a share.
      - name: soc_mean
        description: The state of charge at the step's end, mean of scenarios, as a share. Null without a battery.
      - name: soc_min
        description: The lowest scenario's state of charge at the step's end, as a share.
      - name: soc_max
        description: The highest scenario's state of charge at the step's end, as a share.
      - name: cooling_mw
        description: Cooling, as the scenarios' mean, in MW.
      - name: solar_mw
        description: Solar output, as the scenarios' mean, in MW.
      - name: generator_mw
        description: All generators' power, in MW.
      - name: is_stale
        description: "{{ doc('is_stale') }}"
      - name: queue_mw
        description: What the cluster of `[queue]` is planned to draw, with its idle nodes, in MW.

unit_tests:
  - name: schedule_shows_the_steps_as_planned
    model: schedule
    given:
      - input: ref('stg_steps')
        rows:
          - site: a
            load_limit_mw: 12
            charge_mw: 1
            discharge_mw: 2
            reserve_mw: 3
            ramp_inject_mw: 4
            ramp_absorb_mw: 5
            net_load_min_mw: 9
            net_load_mean_mw: 10
            net_load_max_mw: 11
            soc_min: 0.25
            soc_mean: 0.5
            soc_max: 0.75
    expect:
      rows:
        - site: a
          load_limit_mw: 12
          charge_mw: 1
          discharge_mw: 2
          reserve_mw: 3
          ramp_inject_mw: 4
          ramp_absorb_mw: 5
          net_load_min_mw: 9
          net_load_mean_mw: 10
          net_load_max_mw: 11
          soc_min: 0.25
          soc_mean: 0.5
          soc_max: 0.75
