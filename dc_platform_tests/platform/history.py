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
