models:
  - name: job_outcomes
    description: >-
      What became of each job's work. One row per site, day and job.
    data_tests:
      - is_key:
          name: job_outcomes_key
          arguments: {columns: [site, operating_day, job]}
      - adds_up:
          name: job_outcomes_work_adds_up
          arguments:
            parts: on_time_mwh + late_mwh + unfinished_mwh + deferred_mwh
            total: work_mwh
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: job
        description: The job's name. Work from an earlier day ends in `(from DAY)` or `(overdue)`.
      - name: work_mwh
        description: The work that the day was given, in MWh.
      - name: on_time_mwh
        description: Work done by the deadline, in MWh.
      - name: late_mwh
        description: Work done after the deadline, in MWh.
      - name: unfinished_mwh
        description: Work that should have been done and was not, in MWh.
      - name: deferred_mwh
        description: Work left for later days because its deadline allows it, in MWh.
