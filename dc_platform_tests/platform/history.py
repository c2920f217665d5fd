"""What Dagster's history says of each day, by the rules that its UI follows."""

from datetime import date

import dagster as dg

_DAYS = dg.DailyPartitionsDefinition("2025-01-01", end_offset=3)


def check_statuses(instance, key):
    state = instance.event_log_storage.get_asset_check_state([(key, _DAYS)])[key]
    return {
        date.fromisoformat(day): status.value
        for status, days in state.subsets.items()
        for day in days.value.get_partition_keys()
    }


def notes(instance, key):
    """The latest observation of each day, which says why it was not materialized."""
    records = instance.fetch_observations(key, limit=99, ascending=True).records
    return {date.fromisoformat(r.partition_key): r.asset_observation.description for r in records}


def materialized(result, name):
    """A run's materializations of one of a site's assets, by day."""
    events = (each.materialization for each in result.get_asset_materialization_events())
    return {date.fromisoformat(e.partition): e for e in events if e.asset_key.path[-1] == name}
