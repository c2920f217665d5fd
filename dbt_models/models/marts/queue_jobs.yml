models:
  - name: queue_jobs
    description: >-
      What became of each job of `[queue]` by the last planned day whose jobs are all known, beside the same queue unmanaged.
      Both are simulated. One row per site and job.
    data_tests:
      - is_key:
          name: queue_jobs_key
          arguments: {columns: [site, job]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: job
        description: Its name in the file. A repeat under `replay_from` adds `@n`.
      - name: nodes
        description: How many it takes.
      - name: power_mw
        description: What it adds to their idle power at the nominal clock, in MW.
      - name: submitted_utc
        description: When it was submitted.
      - name: started_utc
        description: When it first started. Null while it waits.
      - name: ended_utc
        description: When it ended. Null until then.
      - name: waited_minutes
        description: Before it started, and after each requeue.
      - name: suspended_minutes
        description: How long it was suspended.
      - name: done_node_hours
        description: The work that it has done and kept, at the nominal clock.
      - name: lost_node_hours
        description: The work that requeues undid.
      - name: unmanaged_started_utc
        description: "`started_utc` if nothing had been held back."
      - name: unmanaged_ended_utc
        description: Likewise, `ended_utc`.
      - name: unmanaged_waited_minutes
        description: Likewise, `waited_minutes`.
      - name: unmanaged_done_node_hours
        description: Likewise, `done_node_hours`.
      - name: added_wait_minutes
        description: "`waited_minutes` less the unmanaged. A job that went ahead of a held one has less than 0."
      - name: operating_day
        description: The day on which it ended, or else the last on which it was simulated.
      - name: is_stale
        description: "{{ doc('is_stale') }}"

unit_tests:
  - name: queue_jobs_takes_each_queue_s_latest_word_on_a_job
    model: queue_jobs
    given:
      - input: ref('stg_plans')
        rows:
          - {plan_id: first, site: s, operating_day: 2025-01-01, is_current: true}
          - {plan_id: second, site: s, operating_day: 2025-01-02, is_current: true}
          - {plan_id: old, site: s, operating_day: 2025-01-03, is_current: false}
      - input: source('warehouse', 'settled_queue_jobs')
        format: csv
        rows: |
          plan_id,is_managed,name,nodes,waited_s,lost_s
          first,false,a,4,60,0
          first,true,a,4,120,0
          second,true,a,4,600,1800
          old,true,a,4,6000,0
    expect:
      rows: [{job: a, added_wait_minutes: 9, lost_node_hours: 2}]
