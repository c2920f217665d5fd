import pytest

from dc_platform.home import Home
from dc_platform.studies import tasks
from dc_platform.studies.store import SolveStore


@pytest.fixture
def store(tmp_path):
    return SolveStore(Home(tmp_path / "home"))


@pytest.fixture
def solves(monkeypatch):
    """Each call of the real solver, as its instance and options."""
    calls, solve = [], tasks.solve

    def recorded(instance, **options):
        calls.append((instance, options))
        return solve(instance, **options)

    monkeypatch.setattr(tasks, "solve", recorded)
    return calls
