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
