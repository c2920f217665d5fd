"""The private DuckDB warehouse, and the marts that are published from it."""
