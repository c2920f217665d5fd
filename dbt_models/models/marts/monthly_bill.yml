models:
  - name: monthly_bill
    description: >-
      What the site paid for power on its settled days, and what it would have without the battery.
      Costs are positive. One row per site and month. Days with an earlier release's figures are left out.
    data_tests:
      - is_key:
          name: monthly_bill_key
          arguments: {columns: [site, month]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: month
        description: The month's first day.
      - name: days
        description: The number of settled days counted.
      - name: energy_usd
        description: The market's and the utility's energy charges, with delivery, in USD.
      - name: demand_usd
        description: Demand and coincident-peak charges, in USD.
      - name: fixed_usd
        description: The settled days' share of the utility's fixed charge, with what its tiers and minimums add, in USD.
      - name: total_usd
        description: The three together, in USD. Offers and fuel are not on this bill.
      - name: drawn_mwh
        description: Drawn from the grid, in MWh.
      - name: peak_mw
        description: The highest load of those days, in MW.
      - name: no_battery_energy_usd
        description: '`energy_usd` without the battery.'
      - name: no_battery_demand_usd
        description: '`demand_usd` without the battery.'
      - name: no_battery_fixed_usd
        description: '`fixed_usd` without the battery.'
      - name: no_battery_total_usd
        description: '`total_usd` without the battery.'
      - name: no_battery_drawn_mwh
        description: '`drawn_mwh` without the battery.'
      - name: no_battery_peak_mw
        description: '`peak_mw` without the battery.'
      - name: stale_days
        description: How many of those days have a stale plan.
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"

unit_tests:
  - name: monthly_bill_puts_delivery_with_energy_and_coincident_peaks_with_demand
    model: monthly_bill
    given:
      - input: ref('stg_plans')
        rows:
          - {plan_id: old, operating_day: 2025-06-01, is_current: false, settings: '{"tariff": {"delivery_usd_per_mwh": 2}}'}
          - {plan_id: p1, operating_day: 2025-06-01, is_current: true, is_stale: true, settings: '{"tariff": {"delivery_usd_per_mwh": 2}}'}
          - {plan_id: p2, operating_day: 2025-06-02, is_current: true, is_stale: false, settings: '{"tariff": {"delivery_usd_per_mwh": 0}}'}
      - input: source('warehouse', 'ledger_entries')
        format: csv
        rows: |
          plan_id,book,variant,is_legacy,energy_usd,tariff_usd,fixed_usd,drawn_mwh,peak_mw
          old,realized,site,false,-9,-9,-9,9,99
          p1,planned,site,false,-8,-8,-8,8,88
          p1,realized,site,false,-500,-1030,-10,10,5
          p1,realized,no_battery,false,-600,-1228,-10,9,6
          p1,realized,added,false,100,198,0,1,-1
          p2,realized,site,false,-400,-60,-10,8,4
          p2,realized,no_battery,false,-450,-80,-10,8,4
    expect:
      format: csv
      rows: |
        month,days,stale_days,energy_usd,demand_usd,fixed_usd,total_usd,peak_mw,drawn_mwh,no_battery_energy_usd,no_battery_demand_usd,no_battery_total_usd
        2025-06-01,2,1,920,1050,20,1990,5,18,1068,1270,2358
