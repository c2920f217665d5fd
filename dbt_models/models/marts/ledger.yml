models:
  - name: ledger
    description: >-
      The entries behind every figure of money. Income is positive and cost negative. One row per
      site, day, book and variant. Planned MWh and tonnes are the scenarios' mean. A legacy row has
      only the totals and their parts.
    data_tests:
      - is_key:
          name: ledger_key
          arguments: {columns: [site, operating_day, book, variant]}
      - adds_up:
          name: ledger_conserves_stored_energy
          config: {where: not is_legacy}
          arguments:
            parts: stored_start_mwh + charged_mwh - discharged_mwh + found_mwh
            total: stored_end_mwh
      - adds_up:
          name: ledger_conserves_work
          config: {where: not is_legacy}
          arguments:
            parts: backlog_start_mwh + released_mwh - done_mwh - cancelled_mwh
            total: backlog_end_mwh
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: book
        description: '`planned`, or `realized` once the day is settled.'
      - name: variant
        description: '`site`, or `no_battery` for the baseline.'
      - name: cash_usd
        description: Services, energy, the tariff and generators together, in USD.
      - name: penalties_usd
        description: Jobs, wear, breaches, carbon and the estimate for likely peaks together, in USD.
      - name: inventory_start_usd
        description: Stored energy and deferred work at the day's start, in USD.
      - name: inventory_end_usd
        description: The same at its end, in USD.
      - name: value_usd
        description: Cash, penalties and the rise in inventory, in USD. The site's less the baseline's is the value added.
      - name: services_usd
        description: Paid for offers, in USD.
      - name: energy_usd
        description: The market's and the utility's energy, and stored energy that was found, in USD.
      - name: tariff_usd
        description: Delivery, demand, coincident-peak and fixed charges, in USD.
      - name: demand_usd
        description: The demand charges among those, in USD.
      - name: fixed_usd
        description: The day's share of the utility's fixed charge, also among them, in USD.
      - name: generator_usd
        description: Fuel and starts, in USD.
      - name: jobs_usd
        description: Lateness, slower clocks and the fines of unfinished work, in USD.
      - name: wear_usd
        description: Battery wear past the cycle limit, in USD.
      - name: breach_usd
        description: Breaches of the limits, in USD.
      - name: carbon_usd
        description: The penalty on emissions, in USD.
      - name: stored_start_usd
        description: Stored energy above or below the chain's opening level, at the day's start, in USD.
      - name: stored_end_usd
        description: The same at its end, in USD.
      - name: deferred_start_usd
        description: What work that is not due yet will cost, at the day's start, in USD.
      - name: deferred_end_usd
        description: The same at its end, in USD.
      - name: unfinished_start_usd
        description: The fine that overdue work carries at the day's start, in USD.
      - name: unfinished_end_usd
        description: The same at its end, in USD. The change is part of `jobs_usd`.
      - name: stored_start_mwh
        description: In the battery when the last booked day ended, in MWh.
      - name: charged_mwh
        description: Put into it, after losses, in MWh.
      - name: discharged_mwh
        description: Taken out of it, before losses, in MWh.
      - name: found_mwh
        description: Gained, or if negative lost, by a reading, a restart or a change of battery, in MWh.
      - name: stored_end_mwh
        description: In the battery at the day's end, in MWh.
      - name: backlog_start_mwh
        description: Work left when the last booked day ended, in MWh.
      - name: released_mwh
        description: New work since, with overruns that telemetry reported, in MWh.
      - name: done_mwh
        description: Work done, in MWh.
      - name: cancelled_mwh
        description: Work that was deleted, reported shorter, or dropped without carry-over, in MWh.
      - name: backlog_end_mwh
        description: Work left at the day's end, in MWh.
      - name: peak_mw
        description: The day's highest step, in MW. As planned, that of the highest scenario.
      - name: month_peak_end_mw
        description: The month's peak up to and with this day, in MW.
      - name: drawn_mwh
        description: Drawn from the grid, in MWh.
      - name: cooling_mwh
        description: Used for cooling, in MWh.
      - name: solar_mwh
        description: Taken from the solar array, in MWh.
      - name: generator_mwh
        description: Given by generators, in MWh.
      - name: generator_hours
        description: All generators' hours of running, added.
      - name: slowed_hours
        description: "{{ doc('slowed_hours') }}"
      - name: slowdown_mwh
        description: "{{ doc('slowdown_mwh') }}"
      - name: emissions_tonnes
        description: Emitted for the site. Null without a `[carbon]` table.
      - name: is_legacy
        description: "{{ doc('is_legacy') }}"
      - name: is_stale
        description: "{{ doc('is_stale') }}"
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"
      - name: coincident_peak_usd
        description: The charges of the grid's true peaks that fell on the day, which are part of `tariff_usd`, in USD.
      - name: true_up_usd
        description: The part of `fixed_usd` that makes a whole month's tiers and minimums exact, in USD.
      - name: peak_estimate_usd
        description: The expected charge of `peak_windows`, and as planned of likely peaks too, in USD. It is among the penalties, and never cash.

unit_tests:
  - name: ledger_has_both_variants_of_the_current_plan
    model: ledger
    given:
      - input: ref('stg_plans')
        rows:
          - {plan_id: old, is_current: false}
          - {plan_id: new, is_current: true, cash_usd: 99}
      - input: source('warehouse', 'ledger_entries')
        format: csv
        rows: |
          plan_id,book,variant,cash_usd
          old,planned,site,-1
          new,planned,site,-400
          new,planned,no_battery,-500
          new,planned,added,100
    expect:
      rows: [{variant: site, cash_usd: -400}, {variant: no_battery, cash_usd: -500}]
