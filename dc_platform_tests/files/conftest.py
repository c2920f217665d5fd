import pytest

from dc_platform.sources.files import read_load, read_prices
from dc_platform_tests.files.tools import EASTERN


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file and gives its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture
def prices(save):
    """The rows that a file's content gives as prices."""

    def prices(content, timezone=EASTERN, **options):
        return read_prices(save(content), timezone=timezone, **options).frame.rows()

    return prices


@pytest.fixture
def load(save):
    """The rows that a file's content gives as load."""

    def load(content, timezone=EASTERN, **options):
        return read_load(save(content), timezone=timezone, **options).frame.rows()

    return load
