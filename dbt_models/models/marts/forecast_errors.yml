models:
  - name: forecast_errors
    description: >-
      How far each forecast was off, beside same-hour-yesterday. One row per site, day and series,
      once the actual values are in.
    data_tests:
      - is_key:
          name: forecast_errors_key
          arguments: {columns: [site, operating_day, series]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: series
        description: '`load`, or a product whose price was forecast.'
      - name: unit
        description: The unit of both errors.
      - name: steps
        description: The number of steps compared.
      - name: mean_absolute_error
        description: The forecast's mean absolute error, in `unit`.
      - name: yesterday_mean_absolute_error
        description: That of repeating the value of 24 hours earlier, in `unit`.

unit_tests:
  # Load is off by 1 and 3, and yesterday's by 4 and 6; energy by 10 and 0, and by 5 and 25.
  # The third step is not measured yet, and the second day was planned with hindsight.
  - name: forecast_errors_are_absolute_and_leave_out_hindsight
    model: forecast_errors
    given:
      - input: ref('stg_steps')
        format: csv
        rows: |
          site,operating_day,step_minutes,interval_start_utc,load_basis,forecast_mw
          a,2025-06-01,60,2025-06-01 05:00:00,history,11
          a,2025-06-01,60,2025-06-01 06:00:00,history,9
          a,2025-06-01,60,2025-06-01 07:00:00,history,99
          a,2025-06-02,60,2025-06-02 05:00:00,actual,10
      - input: ref('stg_planned_prices')
        format: csv
        rows: |
          site,operating_day,step_minutes,interval_start_utc,product,forecast
          a,2025-06-01,60,2025-06-01 05:00:00,energy,30
          a,2025-06-01,60,2025-06-01 06:00:00,energy,50
          a,2025-06-01,60,2025-06-01 07:00:00,energy,99
          a,2025-06-02,60,2025-06-02 05:00:00,energy,
      - input: source('warehouse', 'series_values')
        format: csv
        rows: |
          site,series,step_minutes,interval_start_utc,value
          a,load,60,2025-05-31 05:00:00,14
          a,load,60,2025-05-31 06:00:00,6
          a,load,60,2025-05-31 07:00:00,6
          a,load,60,2025-06-01 05:00:00,10
          a,load,60,2025-06-01 06:00:00,12
          a,load,60,2025-06-02 05:00:00,10
          a,energy,60,2025-05-31 05:00:00,45
          a,energy,60,2025-05-31 06:00:00,25
          a,energy,60,2025-06-01 05:00:00,40
          a,energy,60,2025-06-01 06:00:00,50
          a,energy,60,2025-06-02 05:00:00,40
    expect:
      format: csv
      rows: |
        operating_day,series,unit,steps,mean_absolute_error,yesterday_mean_absolute_error
        2025-06-01,load,MW,2,2,5
        2025-06-01,energy,USD/MWh,2,5,15
