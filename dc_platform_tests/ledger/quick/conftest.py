import pytest

from dc_platform.inputs import actuals
from dc_platform.planning.records import PlannedDay
from dc_platform.runtime import books
from dc_platform_tests.ledger.quick.paper import Paper


@pytest.fixture(autouse=True)
def _paper_stands_in_for_the_warehouse(monkeypatch):
    monkeypatch.setattr(actuals, "read_all_series", Paper.read_all_series)
    monkeypatch.setattr(actuals, "read_readings", Paper.read_readings)
    monkeypatch.setattr(actuals, "failed_days", Paper.failed_days)
    monkeypatch.setattr(books, "stored_plans", Paper.stored_plans)
    monkeypatch.setattr(books, "read_closings", Paper.read_closings)
    monkeypatch.setattr(books, "read_sent", lambda *arguments: {})
    monkeypatch.setattr(PlannedDay, "read", Paper.read_plan)
