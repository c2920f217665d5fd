import pytest

from dc_platform.planning.records import PlannedDay
from dc_platform.runtime import books
from dc_platform_tests.ledger.quick.paper import Paper


@pytest.fixture(autouse=True)
def _paper_stands_in_for_the_warehouse(monkeypatch):
    monkeypatch.setattr(books, "stored_plans", Paper.stored_plans)
    monkeypatch.setattr(books, "read_closings", Paper.read_closings)
    monkeypatch.setattr(books, "read_sent", lambda *arguments: {})
    monkeypatch.setattr(PlannedDay, "read", Paper.read_plan)
