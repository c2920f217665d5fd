models:
  - name: replans
    description: >-
      Each time that the closed loop planned again, and each live call. One row per site, day,
      variant, origin and moment: a call in a day's last interval may plan the next day too.
    data_tests:
      - is_key:
          name: replans_key
          arguments: {columns: [site, operating_day, variant, origin, known_at_utc]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: variant
        description: '`site`, or `no_battery` for the baseline.'
      - name: origin
        description: '`live` if it was sent to the site, `rehearsal` for `replan --now`, or `backtest`.'
      - name: known_at_utc
        description: The moment up to which it knew readings, prices and orders.
      - name: since_utc
        description: When it took effect.
      - name: reason
        description: What had changed.
      - name: replan_id
        description: Names its file in the home's `replans/`, with its instance and set points. Null if those stayed as they were.
      - name: failure
        description: Why the last good set points stayed in force. Null if nothing failed.

unit_tests:
  - name: replans_are_of_the_current_plan_or_were_sent
    model: replans
    given:
      - input: ref('stg_plans')
        rows: [{plan_id: old, is_current: false}, {plan_id: new, is_current: true}]
      - input: source('warehouse', 'replans')
        rows:
          - {plan_id: old, origin: backtest, reason: the load}
          - {plan_id: old, origin: live, reason: the work left}
          - {plan_id: new, origin: rehearsal, reason: an order}
    expect:
      rows: [{reason: the work left}, {reason: an order}]
