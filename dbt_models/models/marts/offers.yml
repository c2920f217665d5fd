models:
  - name: offers
    description: >-
      What the site offered of each service, and what became of it. The last figures are null until
      the day is settled. One row per site, step and service.
    data_tests:
      - is_key:
          name: offers_key
          arguments: {columns: [site, interval_start_utc, service]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: interval_start_utc
        description: The step's start, in UTC.
      - name: interval_start_local
        description: The same on the site's clocks.
      - name: step_minutes
        description: The step's length, in minutes.
      - name: service
        description: Its `name` in the site file, or `reserve`, `ramp_inject` or `ramp_absorb`.
      - name: direction
        description: '`up`, `down` or `both`.'
      - name: offered_mw
        description: The offer as it is exported, in MW.
      - name: offered_by_jobs_mw
        description: The part of it that jobs back, in MW.
      - name: planned_price_usd_per_mw_per_hour
        description: The price that the plan was made on, in USD per MW and hour.
      - name: awarded_mw
        description: What the market took, in MW. Without `operations.awards`, the whole offer.
      - name: backed_mw
        description: The part of the award that the site could have given, and gave if called, in MW.
      - name: called_mw
        description: The mean power that the market called for, in either direction, in MW.
      - name: paid_usd
        description: >-
          The award at the cleared price, less the shortfall at the service's real-time price or,
          without one, at the cleared price, in USD.
      - name: is_stale
        description: "{{ doc('is_stale') }}"

unit_tests:
  - name: an_offer_is_the_one_that_was_settled_and_else_the_plans
    model: offers
    given:
      - input: ref('stg_steps')
        rows: [{plan_id: p, step: 0}, {plan_id: p, step: 1}]
      - input: source('warehouse', 'plan_offers')
        format: csv
        rows: |
          plan_id,step,service,offered_mw
          p,0,RRS,4
          p,1,RRS,5
          replaced,0,RRS,6
      - input: source('warehouse', 'settled_offers')
        rows: [{plan_id: p, step: 0, service: RRS, offered_mw: 3, paid_usd: 30}]
    expect:
      rows: [{offered_mw: 3, paid_usd: 30}, {offered_mw: 5, paid_usd: null}]
