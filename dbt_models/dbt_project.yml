name: dc_platform
profile: dc_platform
model-paths: [models]

flags:
  send_anonymous_usage_stats: false

models:
  dc_platform:
    staging:
      +schema: staging
      +materialized: view
    marts:
      +schema: marts
      +materialized: fresh_table
