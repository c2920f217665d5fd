models:
  - name: order_outcomes
    description: >-
      Whether each order was kept at the meter. One row per site, settled day and order.
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: start_utc
        description: The order's start.
      - name: end_utc
        description: Its end.
      - name: load_limit_mw
        description: Its limit, in MW.
      - name: announced_utc
        description: When it was announced. Null if it was always known.
      - name: notice_minutes
        description: From then to its start.
      - name: peak_mw
        description: The highest `corrected_net_load_mw` of the day's intervals that it touches, in MW.
      - name: worst_excess_mw
        description: How far that is above its limit, in MW.
      - name: was_kept
        description: True if it is not above.

unit_tests:
  - name: an_order_is_judged_on_the_intervals_that_it_touches
    model: order_outcomes
    given:
      - input: ref('stg_plans')
        rows: [{plan_id: p, is_current: true}]
      - input: source('warehouse', 'settled_orders')
        format: csv
        rows: |
          plan_id,start_utc,end_utc,announced_utc,load_limit_mw
          p,2025-06-01 15:10:00,2025-06-01 15:30:00,2025-06-01 15:00:00,8
      - input: source('warehouse', 'meter_intervals')
        format: csv
        rows: |
          plan_id,interval_start_utc,meter_minutes,net_load_mw
          p,2025-06-01 14:45:00,15,12
          p,2025-06-01 15:00:00,15,9
          p,2025-06-01 15:15:00,15,7
          p,2025-06-01 15:30:00,15,12
    expect:
      rows: [{notice_minutes: 10, peak_mw: 9, worst_excess_mw: 1, was_kept: false}]
