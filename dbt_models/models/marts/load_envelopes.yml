models:
  - name: load_envelopes
    description: >-
      The fixed load as forecast, as planned for and as measured. One row per site and step.
    data_tests:
      - is_key:
          name: load_envelopes_key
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
      - name: load_basis
        description: "{{ doc('load_basis') }}"
      - name: forecast_mw
        description: The fixed load's forecast, in MW.
      - name: envelope_mw
        description: The highest scenario's fixed load plus the margin, in MW.
      - name: actual_mw
        description: The measured fixed load, in MW. Null until it is known.
      - name: is_interpolated
        description: True if the measured load bridges a gap in this step.
      - name: source
        description: Where the measured load came from.
