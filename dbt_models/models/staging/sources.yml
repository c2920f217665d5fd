sources:
  - name: warehouse
    schema: main
    # `stage` names the asset of each site that writes the table.
    tables:
      - {name: series_values, config: {meta: {stage: load_trace}}}
      - {name: plans, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_values, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_steps, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_offers, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_jobs, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_breaches, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_robustness, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_curtailments, config: {meta: {stage: day_ahead_schedule}}}
      - {name: plan_peak_chances, config: {meta: {stage: day_ahead_schedule}}}
      - {name: day_failures, config: {meta: {stage: day_ahead_schedule}}}
      - {name: ledger_entries, config: {meta: {stage: settlement}}}
      - {name: cash_streams, config: {meta: {stage: settlement}}}
      - {name: meter_intervals, config: {meta: {stage: settlement}}}
      - {name: settled_offers, config: {meta: {stage: settlement}}}
      - {name: settled_orders, config: {meta: {stage: settlement}}}
      - {name: system_peaks, config: {meta: {stage: settlement}}}
      - {name: settled_peak_days, config: {meta: {stage: settlement}}}
      - {name: settled_peaks, config: {meta: {stage: settlement}}}
      - {name: settled_queue_days, config: {meta: {stage: settlement}}}
      - {name: settled_queue_jobs, config: {meta: {stage: settlement}}}
      - {name: rejected_readings, config: {meta: {stage: settlement}}}
      - {name: replans, config: {meta: {stage: settlement}}}
      - {name: ledger_days, config: {meta: {stage: settlement}}}
      - {name: settlement_breaches, config: {meta: {stage: settlement}}}
