models:
  - name: cash_flows
    description: >-
      Each settled day's cash by stream. Income is positive. A day's rows add up to the realized
      `cash_usd` in `ledger`. One row per site, settled day and stream; a stream that is zero on all
      of a site's days is left out.
    data_tests:
      - is_key:
          name: cash_flows_key
          arguments: {columns: [site, operating_day, stream]}
      - adds_up_to_the_ledger:
          name: cash_flows_add_up_to_the_ledger
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: stream
        description: Such as `day_ahead_energy`, `reserve` or `demand_charge`. The ledger's page lists them.
      - name: site_usd
        description: The site's cash, in USD.
      - name: baseline_usd
        description: That of the same site without the battery, in USD.
      - name: added_usd
        description: The first less the second, which is what the battery earned, in USD.
      - name: category
        description: '`energy`, `service`, `charge` or `fuel`.'
      - name: is_stale
        description: "{{ doc('is_stale') }}"
      - name: is_sample_data
        description: "{{ doc('is_sample_data') }}"

unit_tests:
  - name: cash_flows_fall_back_on_the_ledgers_sums
    model: cash_flows
    given:
      - input: ref('stg_plans')
        format: csv
        rows: |
          plan_id,site,operating_day,is_current
          replaced,a,2025-06-01,false
          split,a,2025-06-01,true
          earlier,a,2025-06-02,true
      - input: source('warehouse', 'cash_streams')
        format: csv
        rows: |
          plan_id,variant,category,stream,usd
          replaced,site,energy,day_ahead_energy,-9
          split,site,energy,day_ahead_energy,-500
          split,no_battery,energy,day_ahead_energy,-600
          split,site,service,reserve,30
          split,site,charge,delivery,0
      - input: source('warehouse', 'ledger_entries')
        format: csv
        rows: |
          plan_id,book,variant,energy_usd,services_usd,tariff_usd,generator_usd
          split,realized,site,-500,30,0,0
          earlier,planned,site,-8,8,-8,-8
          earlier,realized,site,-400,0,-10,0
          earlier,realized,no_battery,-450,0,-15,0
          earlier,realized,added,50,0,5,0
    expect:
      format: csv
      rows: |
        operating_day,stream,site_usd,baseline_usd,added_usd
        2025-06-01,day_ahead_energy,-500,-600,100
        2025-06-01,reserve,30,0,30
        2025-06-02,energy,-400,-450,50
        2025-06-02,tariff,-10,-15,5
