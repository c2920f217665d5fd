models:
  - name: connection_growth
    description: >-
      More compute behind today's connection, with today's equipment and orders: one row per study
      run and size that was run through all days, from the largest that fits.
    data_tests:
      - is_key:
          name: connection_growth_key
          arguments:
            columns: [study_run, compute_scale]
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: study_run
        description: "{{ doc('study_run') }}"
      - name: is_latest
        description: "{{ doc('study_is_latest') }}"
      - name: price_basis
        description: "{{ doc('price_basis') }}"
      - name: load_basis
        description: "{{ doc('load_basis') }}"
      - name: is_sample_data
        description: "{{ doc('study_is_sample_data') }}"
      - name: is_stale
        description: "{{ doc('study_is_stale') }}"
      - name: stale_reason
        description: "{{ doc('study_stale_reason') }}"
      - name: compute_scale
        description: The multiple of today's fixed load, jobs, queue and hardware.
      - name: fits
        description: >-
          Whether it keeps the load limit within the slowdown budget, finishes 99% of the work, and
          never has more than a day's work overdue. At most one row does.
      - name: hardware_limit_mw
        description: The hardware at this size, in MW.
      - name: next_fails_on
        description: >-
          For the row that fits, what shows that 0.01 more does not: `arithmetic`, a few `hard
          days`, or `all days`.
      - name: work_done_share
        description: >-
          The share of the work that fell due which was done by the last day, on time or late.
      - name: most_overdue_mwh
        description: The most work that was overdue at any midnight, in MWh.
      - name: load_breaches
        description: Meter intervals over the load limit.
      - name: ramp_breaches
        description: Steps past the ramp limit.
      - name: slowed_hours
        description: How long the clock was below nominal over the studied days, in hours.
      - name: days_over_slowdown_budget
        description: Days on which keeping the load limit took more than `max_mean_slowdown`.
      - name: bill_usd
        description: The cash paid over the studied days, in USD.
      - name: penalties_usd
        description: The penalties of the studied days, in USD.
