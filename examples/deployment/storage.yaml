storage:
  postgres:
    postgres_url:
      env: DAGSTER_POSTGRES_URL
