dc_platform:
  target: snapshot
  outputs:
    snapshot:
      type: duckdb
      # A copy of the warehouse, so that a failed or killed build harms nothing.
      path: "{{ env_var('DC_PLATFORM_SNAPSHOT') }}"
      threads: 1
