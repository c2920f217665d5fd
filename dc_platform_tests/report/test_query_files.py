"""`query --out`, read back by other libraries than those that wrote it."""

import zipfile
from datetime import date, datetime
from xml.etree import ElementTree

import duckdb
import fastexcel
import polars as pl
import pytest

from dc_platform.cli import saving
from dc_platform.errors import InputError
from dc_platform.home import Home
from dc_platform_tests.platform.processes import cli_in_process

NAMES = ["=1+1", "{=A1}", "-5", "007", "https://example.com", "<r><t>x</t></r>", "_x0041_", "é\n名"]
JOBS = "from jobs order by n"


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    with duckdb.connect() as connection:
        connection.execute(f"attach '{home.marts}' as made; create schema made.marts")
        connection.execute(
            """create table made.marts.jobs as
            select job as "=job", n::int as n, n / 3 as work_mwh, date '2025-06-01' as day,
                timestamp '2025-06-01 18:15' as start_utc, n = 1 as is_first
            from unnest(?) with ordinality as names(job, n)""",
            [NAMES],
        )
    return home


def saved(home, sql, name, *flags):
    assert cli_in_process(home, "query", sql, "--out", home.root / name, *flags) == ""
    return home.root / name


@pytest.mark.parametrize("kind", ["parquet", "xlsx"])
def test_text_stays_text_and_the_rest_keeps_its_type(home, kind):
    path = saved(home, JOBS, f"jobs.{kind}", "--format", kind)
    is_excel = kind == "xlsx"
    rows = (
        fastexcel.read_excel(path).load_sheet(0).to_polars() if is_excel else pl.read_parquet(path)
    )
    assert rows["=job"].to_list() == NAMES
    day = datetime(2025, 6, 1) if is_excel else date(2025, 6, 1)
    assert rows.row(0)[1:] == (1, pytest.approx(1 / 3), day, datetime(2025, 6, 1, 18, 15), True)


def test_a_workbook_has_no_formula_and_no_link(home):
    with zipfile.ZipFile(saved(home, JOBS, "jobs.xlsx")) as book:
        sheet = ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))
    tags = {element.tag.rpartition("}")[2] for element in sheet.iter()}
    assert tags & {"v", "f", "hyperlink"} == {"v"}


def test_what_excel_would_change_is_written_as_text(home):
    sql = "select 2 ** 0 as a, 9007199254740993 as b, 'inf'::double as c, date '1800-01-02', [1, 2]"
    [row] = fastexcel.read_excel(saved(home, sql, "odd.xlsx")).load_sheet(0).to_polars().rows()
    assert row == (1, "9007199254740993", "inf", "1800-01-02", "[1, 2]")


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_a_text_format_is_written_as_it_is_printed(home, kind):
    printed = cli_in_process(home, "query", JOBS, "--format", kind)
    assert saved(home, JOBS, f"new/jobs.{kind}").read_text("utf-8") == printed


@pytest.mark.parametrize(
    ("sql", "name", "cause"),
    [
        (JOBS, "kept.xlsx", "at most 4 rows"),
        ("select repeat('x', 32768)", "kept.xlsx", "at most 32,767 characters"),
        ("select 1 as a, 2 as a", "kept.parquet", "a name of its own"),
        ("select interval 1 month", "kept.parquet", "cast it to varchar"),
        ("select error('late') from jobs", "kept.parquet", "the query failed"),
        (JOBS, "site.toml", "must name a file that ends in"),
    ],
)
def test_a_refusal_leaves_the_file_as_it_was(home, monkeypatch, sql, name, cause):
    monkeypatch.setattr(saving, "_SHEET_ROWS", 5)
    (home.root / name).write_text("as it was")
    with pytest.raises(InputError, match=cause):
        saved(home, sql, name)
    assert (home.root / name).read_text() == "as it was"


def test_a_binary_format_is_never_printed(home):
    with pytest.raises(InputError, match=r"needs --out FILE\.xlsx"):
        cli_in_process(home, "query", JOBS, "--format", "xlsx")
