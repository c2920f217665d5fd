models:
  - name: monthly_value_added
    description: >-
      The daily value added, summed. One row per site and month.
    data_tests:
      - is_key:
          name: monthly_value_added_key
          arguments: {columns: [site, month]}
      - adds_up:
          name: monthly_value_added_parts_add_up
          arguments:
            parts: cash_usd + penalties_usd - depletion_correction_usd
            total: value_added_usd
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: month
        description: The month's first day.
      - name: days
        description: The number of planned days counted.
      - name: stale_days
        description: How many of those days have a stale plan.
      - name: operating_value_usd
        description: "{{ doc('operating_value_usd') }}"
      - name: no_battery_value_usd
        description: "{{ doc('no_battery_value_usd') }}"
      - name: depletion_correction_usd
        description: "{{ doc('depletion_correction_usd') }}"
      - name: value_added_usd
        description: "{{ doc('value_added_usd') }}"
      - name: solver_gap_usd
        description: "{{ doc('solver_gap_usd') }}"
      - name: services_usd
        description: "{{ doc('services_usd') }}"
      - name: energy_usd
        description: "{{ doc('energy_usd') }}"
      - name: tariff_usd
        description: "{{ doc('tariff_usd') }}"
      - name: cash_usd
        description: "{{ doc('cash_usd') }}"
      - name: jobs_usd
        description: "{{ doc('jobs_usd') }}"
      - name: wear_usd
        description: "{{ doc('wear_usd') }}"
      - name: breach_usd
        description: "{{ doc('breach_usd') }}"
      - name: penalties_usd
        description: "{{ doc('penalties_usd') }}"
      - name: price_basis
        description: '`hindsight`, `forecast`, or `mixed` if the month has both.'
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"
