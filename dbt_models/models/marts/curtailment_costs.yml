models:
  - name: curtailment_costs
    description: >-
      What each curtailment order or seasonal limit cost, all others staying in force. One row per
      site, day and order.
    data_tests:
      - is_key:
          name: curtailment_costs_key
          arguments: {columns: [site, operating_day, start_utc, end_utc, load_limit_mw]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: start_utc
        description: When the order or seasonal limit begins, in UTC.
      - name: end_utc
        description: When it ends, in UTC.
      - name: load_limit_mw
        description: The limit that it sets, in MW.
      - name: hours
        description: The hours of this day that it covers.
      - name: cost_usd
        description: The day's operating value without this order less that with it, in USD.
      - name: solver_gap_usd
        description: "{{ doc('solver_gap_usd') }}"
      - name: price_basis
        description: "{{ doc('price_basis') }}"
