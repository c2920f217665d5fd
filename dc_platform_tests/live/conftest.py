import shutil

import pytest

from dc_platform.core.outcome import Stage
from dc_platform.live import planner
from dc_platform_tests.live.rig import Rig, make_site
from dc_platform_tests.live.servers import running_slurm
from dc_platform_tests.one_turn import run_in_one_turn
from dc_platform_tests.platform.conftest import tab  # noqa: F401
from dc_platform_tests.sites import D1


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """The warehouse is read once a day, and not every few simulated minutes."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(planner, "_REFRESH_SECONDS", 1e6)
    monkeypatch.setattr(planner, "_RETRY_SECONDS", 1e6)


@pytest.fixture(scope="session")
def _planned(tmp_path_factory):
    tiny = make_site(tmp_path_factory.mktemp("operated"))
    outcomes = run_in_one_turn(tiny.site, tiny.warehouse, [D1], list(Stage)[:-1])
    assert [each.error for each in outcomes if each.error] == []
    shutil.copytree(tiny.home.root, kept := tmp_path_factory.mktemp("kept") / "home")
    return tiny.folder, kept


@pytest.fixture
def tiny(_planned, monkeypatch):
    """With its first day planned. Its folder stays the same, as stored plans name their files."""
    folder, kept = _planned
    shutil.rmtree(folder)
    shutil.copytree(kept, folder / "home")
    monkeypatch.setenv("DC_PLATFORM_HOME", str(folder / "home"))
    return make_site(folder)


@pytest.fixture
def rig(tiny):
    made = Rig(tiny)
    yield made
    made.stop()


@pytest.fixture(scope="session")
def _slurm():
    with running_slurm() as cluster:
        yield cluster


@pytest.fixture
def slurm(_slurm, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", str(_slurm.folder / "slurm.conf"))
    _slurm.wait_until_idle()
    yield _slurm
    _slurm.run("scancel", "--partition=batch")
    for name in _slurm.reservations():
        _slurm.run("scontrol", "delete", name)
