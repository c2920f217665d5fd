"""The ledger and the meter of a spread of sites stay as they were pinned."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from dc_platform_tests.golden.sites import PINNED, SITES, stored_rows


@pytest.mark.parametrize("name", SITES)
def test_a_run_stores_the_pinned_rows(name, tmp_path):
    for table, rows in stored_rows(name, tmp_path).items():
        pinned = pl.read_csv(PINNED / f"{name}.{table}.csv", schema=rows.schema)
        assert_frame_equal(rows, pinned, rel_tol=0, abs_tol=1e-3)
