models:
  - name: prices
    description: >-
      The markets' prices on the planned days, as forecast and as cleared, without the utility's
      rates. One row per site, product and interval.
    data_tests:
      - is_key:
          name: prices_key
          arguments: {columns: [site, product, interval_start_utc]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: product
        description: Its table under `prices` in the site file, such as `energy`, `energy_real_time` or `reserve`.
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: interval_start_utc
        description: The interval's start in UTC.
      - name: interval_start_local
        description: The interval's start on the site's clocks.
      - name: interval_minutes
        description: The plan's step. For a real-time price, 15 or the meter's shorter interval.
      - name: unit
        description: The unit of both prices.
      - name: forecast
        description: >-
          What the day's current plan expected. Null if it was made with hindsight, for real-time
          prices, and for energy if an earlier release planned it together with a utility's rates.
      - name: cleared
        description: The interval's mean of the latest prices that the source gave. Null until it is published.

unit_tests:
  - name: prices_pair_each_forecast_with_what_cleared
    model: prices
    given:
      - input: ref('stg_plans')
        rows:
          - {site: a, operating_day: 2025-06-01, step_minutes: 60, is_current: true, settings: '{"prices": {"energy": {}, "energy_real_time": {}}, "grid": {"meter_minutes": 30}}'}
          - {site: a, operating_day: 2025-06-01, step_minutes: 60, is_current: false, settings: '{"prices": {"energy": {}}}'}
          - {site: utility, operating_day: 2025-06-01, step_minutes: 60, is_current: true, settings: '{"prices": {"energy": null}}'}
      - input: ref('stg_planned_prices')
        format: csv
        rows: |
          site,operating_day,interval_start_utc,step_minutes,product,forecast
          a,2025-06-01,2025-06-01 05:00:00,60,energy,30
          a,2025-06-01,2025-06-01 05:00:00,60,reserve,4
          utility,2025-06-01,2025-06-01 05:00:00,60,energy,0
      - input: source('warehouse', 'series_values')
        format: csv
        rows: |
          site,series,step_minutes,interval_start_utc,value
          a,energy,60,2025-06-01 05:00:00,2000
          a,energy,15,2025-06-01 05:00:00,1
          a,energy_real_time,30,2025-06-01 05:30:00,2600
          a,energy_real_time,15,2025-06-01 05:30:00,5000
          b,reserve,60,2025-06-01 05:00:00,2
    expect:
      format: csv
      rows: |
        site,product,interval_start_utc,unit,forecast,cleared
        a,energy,2025-06-01 05:00:00,USD/MWh,30,2000
        a,energy_real_time,2025-06-01 05:00:00,USD/MWh,,
        a,energy_real_time,2025-06-01 05:15:00,USD/MWh,,
        a,energy_real_time,2025-06-01 05:30:00,USD/MWh,,5000
        a,energy_real_time,2025-06-01 05:45:00,USD/MWh,,
        a,reserve,2025-06-01 05:00:00,USD/MW/h,4,
