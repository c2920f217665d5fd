models:
  - name: stg_plans
    description: Every version of every day's plan, with its value added.
  - name: stg_steps
    description: The steps of each day's current plan.
