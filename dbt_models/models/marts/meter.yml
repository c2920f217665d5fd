models:
  - name: meter
    description: >-
      A settled day as the meter saw it. Each figure is the mean of its interval. One row per site
      and meter interval.
    data_tests:
      - is_key:
          name: meter_key
          arguments: {columns: [site, interval_start_utc]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: interval_start_utc
        description: The interval's start in UTC.
      - name: interval_start_local
        description: The interval's start on the site's clocks.
      - name: meter_minutes
        description: The interval's length.
      - name: fixed_load_mw
        description: The fixed load as measured, at nominal clock, in MW.
      - name: dvfs_level
        description: The clock speed. It lies between levels while the servers respond to the guard.
      - name: job_power_mw
        description: All jobs' power, in MW.
      - name: battery_mw
        description: The battery's power with calls, in MW. Charging is positive.
      - name: cooling_mw
        description: Cooling, in MW.
      - name: solar_mw
        description: Solar output, in MW.
      - name: generator_mw
        description: All generators' power, in MW.
      - name: net_load_mw
        description: What was drawn from the grid, in MW. Where the live service read the meter, it is that reading.
      - name: load_limit_mw
        description: The limit, under every order that touches the interval, in MW.
      - name: soc
        description: The state of charge at the interval's end. Null without a battery.
      - name: position_mw
        description: What the day-ahead plan expected to draw, in MW.
      - name: energy_price_usd_per_mwh
        description: The day-ahead price, with any utility rate.
      - name: real_time_price_usd_per_mwh
        description: The price of the departure from the position. Null if the site has none.
      - name: called_mw
        description: The market's call, in MW. Absorbing is positive.
      - name: guard_battery_mw
        description: What the guard added to the net load through the battery, in MW. Relief is negative.
      - name: guard_job_mw
        description: The same through jobs, a queue's interrupted ones too, with their cooling, in MW.
      - name: guard_clock_mw
        description: The same through the clock, in MW.
      - name: guard_supply_mw
        description: The same through solar and generators, in MW.
      - name: guard_cost_usd
        description: An estimate of what that cost, with stored energy and work made up at the day's typical price, in USD.
      - name: replan_id
        description: The re-plan in force. Null for the day-ahead plan.
      - name: guard_acted
        description: True if the guard changed anything.
      - name: is_stale
        description: "{{ doc('is_stale') }}"
      - name: corrected_net_load_mw
        description: >
          The net load as the telemetry's readings of the meter correct it, in MW. Breaches of the
          load limit and demand charges are taken from this.
      - name: queue_mw
        description: The whole cluster of `[queue]`, with its idle nodes, in MW.

unit_tests:
  - name: meter_is_of_the_current_plan_and_says_when_the_guard_acted
    model: meter
    given:
      - input: ref('stg_plans')
        rows: [{plan_id: old, is_current: false}, {plan_id: new, is_current: true}]
      - input: source('warehouse', 'meter_intervals')
        format: csv
        rows: |
          plan_id,net_load_mw,guard_battery_mw,guard_job_mw,guard_clock_mw,guard_supply_mw
          old,9,0,0,0,0
          new,10,0,0,0,0
          new,12,0,-1,0,0
    expect:
      rows: [{net_load_mw: 10, guard_acted: false}, {net_load_mw: 12, guard_acted: true}]
