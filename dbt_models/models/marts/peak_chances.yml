models:
  - name: peak_chances
    description: >-
      Each planned day's chance of holding one of the grid's peaks. One row per site, rule and day in season.
    data_tests:
      - is_key:
          name: peak_chances_key
          arguments: {columns: [site, rule, operating_day]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: rule
        description: The `name` of its table in `tariff.coincident_peaks`, or else its `rule`.
      - name: planned_chance
        description: The chance, from 0 to 1, when the day was planned.
      - name: likeliest_start_utc
        description: The start of the interval that then had the most. Null if none had any.
      - name: highest_chance
        description: The most that the rest of the day had at the start of any step. Null until it is settled.
      - name: system_mw
        description: The system's highest load that day, in MW. Null until it is settled.
      - name: is_peak
        description: Whether it holds one of the peaks, as far as they are known.
      - name: is_stale
        description: "{{ doc('is_stale') }}"
