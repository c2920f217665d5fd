models:
  - name: rejected_readings
    description: >-
      Readings of the telemetry and the calls that were set aside, and that no usable reading has
      replaced. Nothing is planned or billed on them. One row per site and reading.
    columns:
      - name: site
        description: "{{ doc('site') }}"
      - name: time_utc
        description: The reading's time, in UTC. Null if it could not be read.
      - name: quantity
        description: >-
          `soc`, `net_load_mw`, `unfinished_mwh`, or the service that was called. Null if the whole
          row was set aside.
      - name: job
        description: The job that its row names.
      - name: value
        description: The cell as it was written, or else the whole row. It is text.
      - name: reason
        description: Why it was set aside.
      - name: file
        description: The file in which it was first seen.
      - name: file_row
        description: Its row in that file.
      - name: seen_at_utc
        description: When it was first seen, in UTC. Null if that was in a rehearsal.

unit_tests:
  - name: rejected_readings_leave_out_the_mended
    model: rejected_readings
    given:
      - input: source('warehouse', 'rejected_readings')
        format: csv
        rows: |
          site,source,file_row,time_utc,quantity,value,reason,is_mended
          a,t.csv,2,2025-06-01 03:00:00,soc,1.002,is above 1,false
          a,t.csv,9,2025-06-01 14:00:00,soc,0.,may be half-written,true
    expect:
      format: csv
      rows: |
        site,file,file_row,time_utc,quantity,value,reason
        a,t.csv,2,2025-06-01 03:00:00,soc,1.002,is above 1
