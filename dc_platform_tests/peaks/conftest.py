import pytest


@pytest.fixture(autouse=True)
def _solve_in_this_process(monkeypatch):
    monkeypatch.setenv("DC_PLATFORM_WORKERS", "1")
