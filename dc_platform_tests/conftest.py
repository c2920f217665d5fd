import gc
import os
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
from filelock import FileLock
from requests.adapters import HTTPAdapter

# Tests already fill the cores, and on tiny problems more workers and threads only cost.
os.environ["DC_PLATFORM_WORKERS"] = "1"
os.environ.setdefault("POLARS_MAX_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each of the many commands that tests start would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Imports leave millions of lasting objects, which each full collection would walk through.
gc.disable()
# Each write of a warehouse waits for the disk, so the tests' folders are in memory if it has room.
with suppress(OSError):
    memory = os.statvfs("/dev/shm")
    if memory.f_bavail * memory.f_frsize > 2e9 and os.access("/dev/shm", os.W_OK):
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    """dbt's project is parsed once for each state of it, and not once for each home."""
    if cache := getattr(config, "cache", None):
        os.environ["DC_PLATFORM_DBT_CACHE"] = str(cache.mkdir("dbt"))


def pytest_xdist_auto_num_workers():
    """One more than the cores, since tests of servers spend much of their time waiting."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()


def pytest_unconfigure():
    gc.freeze()


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that none is left to run alone at the end."""
    items.sort(
        key=lambda item: (item.path.name != "test_ui.py", item.path.parent.name != "platform")
    )


@pytest.fixture(autouse=True)
def _only_loopback_can_be_reached(monkeypatch):
    send = HTTPAdapter.send

    def send_to_loopback_only(adapter, request, **options):
        if urlsplit(request.url).hostname != "127.0.0.1":
            pytest.fail(f"a test tried to reach {request.url}")
        return send(adapter, request, **options)

    monkeypatch.setattr(HTTPAdapter, "send", send_to_loopback_only)


@pytest.fixture(autouse=True, scope="session")
def _new_warehouses_are_copies_of_the_first(tmp_path_factory):
    """Hundreds of tests start a warehouse, and each would run the same migrations on nothing."""
    from dc_platform.warehouse import migrations

    apply, empty = migrations._apply, tmp_path_factory.mktemp("empty") / "warehouse.duckdb"

    def apply_or_copy(path, files, version):
        if version or files != migrations.migration_files():
            return apply(path, files, version)
        if not empty.exists():
            apply(empty, files, version)
        return migrations.copy_database(empty, path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(migrations, "_apply", apply_or_copy)
        yield


@pytest.fixture(autouse=True, scope="session")
def _dbt_starts_once():
    """Commands that run in a process of their own still start dbt as it ships."""
    from dc_platform.warehouse import dbt
    from dc_platform_tests.warm_dbt import WarmDbt

    with WarmDbt() as warm, pytest.MonkeyPatch.context() as patch:
        patch.setattr(dbt, "_run", warm.run)
        yield


@pytest.fixture(scope="session")
def once(tmp_path_factory, worker_id):
    """Gives a folder that is filled once for all test processes. `done` has what that returned."""

    def filled(name, fill):
        base = tmp_path_factory.getbasetemp()
        folder = (base if worker_id == "master" else base.parent) / name
        with FileLock(f"{folder}.lock"):
            if not (folder / "done").exists():
                folder.mkdir(exist_ok=True)
                (folder / "done").write_text(fill(folder) or "")
        return folder

    return filled


@pytest.fixture
def released(tmp_path):
    """A home as release f56fd6a left it, with its two sites' files."""
    from dc_platform_tests.release.home import ReleasedHome  # after the settings above

    return ReleasedHome(tmp_path / "released")
