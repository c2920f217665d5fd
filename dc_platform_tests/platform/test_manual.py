"""The manual stays true. Its `bash`, `sql` and `python` blocks are run; `sh` blocks need a server,
a network or hours, so they are not. A `text` block right after a `bash` block shows some of its
lines, whose words are checked. Their figures may differ within the solver's gap."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dc_platform.home import Home
from dc_platform.warehouse.dbt import read_manifest
from dc_platform.warehouse.marts import run_query
from dc_platform_tests.platform.processes import called, environment, without_history
from dc_platform_tests.shared import ROOT
from docs.reference import pages

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HAND_OVER = """
exec 3<&0 4>&1 </dev/null 1>&2
dc-platform() { printf '%s\\0' "$@" >call; echo >&4; read -r <&3; cat err >&2; cat out; }
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def shown_after(page, command):
    found = re.search(
        re.escape(command) + r"```\n\n```text\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )
    return found[1] if found else ""


def wording(text):
    """Its lines without their figures, ids and spacing."""
    masked = re.sub(r"\b[0-9a-f]{16,}\b|-?\$?\d[\d.]*(,\d{3})*", "#", text)
    # Which way a few dollars beside the cash go depends on the solver's path.
    return {
        " ".join(line.split())
        for line in re.sub(r"\(#[^)]*penalties.*?\)", "", masked).splitlines()
    }


def having(*languages):
    return [pytest.param(p, id=p.name) for p in PAGES if any(blocks(p, each) for each in languages)]


def run_in_bash(block, home):
    """What the block prints. Bash reads it, and hands each `dc-platform` call to this process."""
    shell = ["bash", "-euo", "pipefail", "-c", HAND_OVER + block]
    with Path("printed").open("w") as printed:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": printed}
        with subprocess.Popen(shell, text=True, **pipes) as bash:
            for _ in bash.stdout:
                done = called(home, *Path("call").read_text("utf-8").split("\0")[:-1])
                Path("out").write_text(done.stdout, "utf-8")
                Path("err").write_text(done.stderr, "utf-8")
                print(file=bash.stdin, flush=True)
    assert bash.returncode == 0, f"{block}\n{Path('printed').read_text('utf-8')}"
    return Path("printed").read_text("utf-8")


@pytest.mark.parametrize("page", having("bash", "python"))
def test_its_commands_work_after_the_demo(demo, tmp_path, monkeypatch, page):
    home = Home(Path(shutil.copytree(demo[0].root, tmp_path / ".dc_platform")))
    monkeypatch.chdir(tmp_path)
    for block in blocks(page, "bash"):
        with without_history():
            printed = run_in_bash(block, home)
        assert wording(shown_after(page, block)) <= wording(printed), printed
    for block in blocks(page, "python"):
        command = [sys.executable, "-c", block]
        done = subprocess.run(command, env=environment(home), capture_output=True, text=True)
        assert done.returncode == 0, f"{block}\n{done.stderr}"
        assert wording(shown_after(page, block)) <= wording(done.stdout), done.stdout


@pytest.mark.parametrize("page", having("sql"))
def test_its_sql_runs_on_the_marts(demo, page):
    for sql in blocks(page, "sql"):
        with run_query(demo[0], sql) as (columns, rows):
            assert all(len(row) == len(columns) for row in rows)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        file, _, anchor = target.partition("#")
        found = page.parent / file if file else page
        assert found.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", found.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_its_reference_tables_are_current(demo):
    for page, content in pages(read_manifest(demo[0])).items():
        assert page.read_text("utf-8") == content, "run `make reference`"
