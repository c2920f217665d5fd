models:
  - name: failed_days
    description: >-
      Days whose latest run failed. An earlier plan of such a day stays in the other marts. One
      row per site, day and stage.
    data_tests:
      - is_key:
          name: failed_days_key
          arguments: {columns: [site, operating_day, stage]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: stage
        description: The asset that failed.
      - name: reason
        description: Why, in a sentence.
      - name: failed_at_utc
        description: When, in UTC.
