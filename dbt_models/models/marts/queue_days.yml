models:
  - name: queue_days
    description: >-
      What the cluster of `[queue]` did within a day, beside the same queue unmanaged.
      One row per site and settled day.
    data_tests:
      - is_key:
          name: queue_days_key
          arguments: {columns: [site, operating_day]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: The settled day.
      - name: delivered_node_hours
        description: The work that was done, at the nominal clock, less what requeues undid.
      - name: unmanaged_node_hours
        description: The same if nothing had been held back.
      - name: delayed_node_hours
        description: The waiting that `wait_usd_per_node_hour` is booked on. It is never below 0.
      - name: suspended_hours
        description: Summed over the jobs.
      - name: lost_node_hours
        description: The work that requeues undid.
      - name: is_stale
        description: "{{ doc('is_stale') }}"

unit_tests:
  - name: queue_days_are_of_the_current_plan
    model: queue_days
    given:
      - input: ref('stg_plans')
        rows: [{plan_id: old, is_current: false}, {plan_id: new, is_current: true}]
      - input: source('warehouse', 'settled_queue_days')
        rows: [{plan_id: old, delivered_node_hours: 5}, {plan_id: new, delivered_node_hours: 7}]
    expect:
      rows: [{delivered_node_hours: 7}]
