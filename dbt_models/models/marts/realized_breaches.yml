models:
  - name: realized_breaches
    description: >-
      Limits that the plan exceeded at the meter, on the load that was measured. One row per site,
      step and limit.
    data_tests:
      - is_key:
          name: realized_breaches_key
          arguments: {columns: [site, interval_start_utc, limit_name]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: interval_start_utc
        description: "{{ doc('interval_start_utc') }}"
      - name: interval_start_local
        description: "{{ doc('interval_start_local') }}"
      - name: limit_name
        description: "{{ doc('limit_name') }}"
      - name: worst_excess_mw
        description: The excess, in MW.
      - name: description
        description: The breach in a sentence.
