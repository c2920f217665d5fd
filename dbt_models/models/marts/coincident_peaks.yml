models:
  - name: coincident_peaks
    description: >-
      The grid's billed peaks in each month or season that has a plan. One row per site, rule and peak.
      The site's own figures are null unless the peak's day is settled.
    data_tests:
      - is_key:
          name: coincident_peaks_key
          arguments: {columns: [site, rule, peak_start_utc]}
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: rule
        description: The `name` of its table in `tariff.coincident_peaks`, or else its `rule`.
      - name: season_start
        description: The first day of the rule's season.
      - name: operating_day
        description: "{{ doc('operating_day') }}"
      - name: peak_start_utc
        description: When the peak begins.
      - name: peak_start_local
        description: The same on the site's clocks.
      - name: peak_end_utc
        description: When it ends. Where the system's load is coarser than the rule, the peak is as long as its intervals.
      - name: system_mw
        description: The system's load in it, in MW. Of an official peak, as its file states it.
      - name: net_load_mw
        description: The site's mean load in it, in MW, and 0 for an export.
      - name: charge_usd
        description: What that adds to the bill, with any top-up to `minimum_mw`, in USD.
      - name: is_final
        description: False while a later day may displace it, or a day of its month or season has no system load.
      - name: is_official
        description: Whether it comes from the `official` file.
      - name: planned_chance
        description: The chance, from 0 to 1, that the day's plan gave this interval.
      - name: chance
        description: The same when the step that holds it began. Only a closed loop acts on it.
      - name: no_battery_net_load_mw
        description: "`net_load_mw` without the battery."
      - name: no_battery_charge_usd
        description: "`charge_usd` without the battery."
      - name: idle_load_mw
        description: "The load of doing nothing, in MW: no battery or generator, the nominal clock, and the day's jobs spread evenly."
      - name: saving_usd
        description: The charge on that load less `charge_usd`, in USD. What responding cost is not taken off.
      - name: is_stale
        description: "{{ doc('is_stale') }}"

unit_tests:
  - name: coincident_peaks_holds_doing_nothing_to_the_minimum_on_its_mean
    # At $1 a MW and a minimum of 64 MW, doing nothing draws 72 and 59 MW and pays for 131.
    model: coincident_peaks
    given:
      - input: ref('stg_plans')
        rows:
          - {plan_id: a, site: s, operating_day: 2025-06-01, is_current: true}
          - {plan_id: b, site: s, operating_day: 2025-07-01, is_current: true}
      - input: source('warehouse', 'system_peaks')
        rows:
          - {site: s, rule: r, operating_day: 2025-06-01, peak_start_utc: "2025-06-01 22:00:00"}
          - {site: s, rule: r, operating_day: 2025-07-01, peak_start_utc: "2025-07-01 22:00:00"}
      - input: source('warehouse', 'plan_peak_chances')
        rows: []
      - input: source('warehouse', 'settled_peaks')
        format: csv
        rows: |
          plan_id,rule,peak_start_utc,charge_usd,idle_charge_usd,idle_surplus_usd
          a,r,2025-06-01 22:00:00,64,72,8
          b,r,2025-07-01 22:00:00,64,59,-5
    expect:
      rows: [{saving_usd: 8}, {saving_usd: -5}]
