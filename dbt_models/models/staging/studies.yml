sources:
  - name: studies
    schema: main
    tables:
      - name: study_runs
      - name: study_results

models:
  - name: stg_study_results
    description: Each variant of each study run on each day.
