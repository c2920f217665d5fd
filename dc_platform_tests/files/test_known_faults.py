"""The layouts that an earlier release misread or refused, against their published results."""

import csv
import shlex

import pytest

from dc_platform.errors import InputError
from dc_platform_tests.files.tools import command
from dc_platform_tests.shared import SHARED, needs_shared

pytestmark = needs_shared
FOLDERS = [SHARED / "faults/files", SHARED / "faults/more-files"]
# Its expected result is in words, since a typical year may be shown in any.
PVWATTS = {"first_interval_start_utc": "2001-07-15T14:00:00Z", "rows": 4}
PVWATTS |= {"first_value": 1, "sum_of_values": 9.5}
REFUSED = {
    "nem12.csv": "is NEM12",
    "energyplus-no-year.csv": "has no year",
    "jobs-na-advice.csv": "'n/a' is not a number$",
}


def cases():
    return [
        case | {"path": str(folder / case["file"])} | (PVWATTS if "pvwatts" in case["file"] else {})
        for folder in FOLDERS
        if folder.is_dir()
        for case in csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines())
    ]


@pytest.mark.parametrize("case", cases(), ids=lambda case: case["file"])
def test_expected_result(case, caplog):
    arguments = [case["kind"], case["path"], *shlex.split(case["arguments"])]
    if message := REFUSED.get(case["file"]):
        with pytest.raises(InputError, match=message):
            command(*arguments)
        return
    output = command(*arguments).stdout
    rows = list(csv.reader(output.splitlines()))[1:]
    if case["kind"] == "jobs":
        assert (len(rows), "\x1b" in output) == (int(case["rows"]), False)
    elif not case["rows"]:
        assert "in DKK, not US dollars" in caplog.text
    else:
        values = [float(value) for _, value in rows]
        assert (rows[0][0], len(rows)) == (case["first_interval_start_utc"], int(case["rows"]))
        assert values[0] == pytest.approx(float(case["first_value"]))
        assert sum(values) == pytest.approx(float(case["sum_of_values"]))
