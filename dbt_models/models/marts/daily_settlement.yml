models:
  - name: daily_settlement
    description: >-
      The plan against what happened. One row per site and day, once its load and prices are in.
    data_tests:
      - is_key:
          name: daily_settlement_key
          arguments: {columns: [site, operating_day]}
      - adds_up:
          name: daily_settlement_parts_add_up
          arguments:
            parts: realized_cash_added_usd + realized_penalties_added_usd - realized_depletion_correction_usd
            total: realized_value_added_usd
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: price_basis
        description: "{{ doc('price_basis') }}"
      - name: deployment_basis
        description: '`file` for the services really called, `seeded_draw` for one random draw.'
      - name: planned_value_added_usd
        description: The value added that the plan promised for its worst scenario, in USD.
      - name: realized_value_added_usd
        description: The value added on the measured load and cleared prices, in USD.
      - name: realized_cash_added_usd
        description: The part of it from services, energy and the tariff, in USD.
      - name: realized_penalties_added_usd
        description: The part of it from job, wear and breach penalties, in USD.
      - name: realized_depletion_correction_usd
        description: The depletion correction, in USD. Zero with carry-over, where the next day pays.
      - name: realized_operating_value_usd
        description: Service revenue less costs and penalties, in USD.
      - name: realized_no_battery_value_usd
        description: The same for the plan without a battery, in USD.
      - name: realized_services_usd
        description: Revenue from offers, less what undelivered service forfeits, in USD.
      - name: realized_energy_cost_usd
        description: The wholesale energy cost, in USD.
      - name: realized_tariff_cost_usd
        description: Delivery, demand and coincident-peak charges, in USD.
      - name: realized_job_cost_usd
        description: DVFS, lateness and unfinished-work penalties, in USD.
      - name: realized_wear_cost_usd
        description: The cost of battery wear past the cycle limit, in USD.
      - name: realized_breach_cost_usd
        description: The penalty for breaches, in USD.
      - name: realized_breaches
        description: The number of breaches, counting each step and limit.
      - name: realized_worst_excess_mw
        description: The largest of them, in MW.
      - name: realized_peak_mw
        description: The highest net load of a step, in MW.
      - name: undelivered_mwh
        description: Service that was called and that the battery could not give, in MWh.
      - name: curtailed_schedule_mwh
        description: Scheduled charge or discharge that the battery could not follow, in MWh.
      - name: is_stale
        description: "{{ doc('is_stale') }}"
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"
