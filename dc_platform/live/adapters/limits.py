"""What both versions of OpenADR share: from a stated value to a load limit."""

import math
from datetime import UTC, datetime

from dc_platform.site.live import PER_MW

WITHOUT_END = datetime(2200, 1, 1, tzinfo=UTC)


class NotUnderstood(Exception):
    """An event that may limit the load cannot be read."""


def limit_mw(value: object, per_mw: float | None, unit: str | None) -> float:
    """`per_mw` is by the event's own unit, and `unit` is the site file's for those without."""
    if per_mw is None and unit is None:
        raise NotUnderstood("it states no unit; set `live.orders.unit`")
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise NotUnderstood(f"{value!r:.40} is no load limit")
    return value / (per_mw or PER_MW[str(unit)])
