"""A file of any size or nesting gets a short error, and text that only looks deep is read."""

import pytest

from dc_platform.errors import InputError
from dc_platform.site import load_site
from dc_platform_tests.platform.processes import cli
from dc_platform_tests.sites import TinySite

MANY = 5000
PAST_A_LIMIT = {
    "arrays": ("x = " + "[" * MANY + "]" * MANY, "nested over 8 deep"),
    "arrays over lines": ("x = " + "[ # ]\n" * MANY, "nested over 8 deep"),
    "arrays among texts": ("x = " + "[']', \"]\\\"]\", ''']'''', " * MANY, "nested over 8 deep"),
    "inline tables": ("x = " + "{x = " * MANY + "1" + "}" * MANY, "nested over 8 deep"),
    "dotted key": ("x" + ".x" * MANY + " = 1", "over 8 parts"),
    "quoted dotted key": ("x" + " . \"=\"\t.'['" * MANY + " = 1", "over 8 parts"),
    "header": ("[x" + ".x" * MANY + "]", "over 8 parts"),
    "header of a list": ("[[x" + ".x" * MANY + "]]", "over 8 parts"),
    "integer": ("step_minutes = " + "9" * MANY, "over 100 characters"),
    "hexadecimal": ("step_minutes = 0x" + "f" * MANY, "over 100 characters"),
    "fraction": ("step_minutes = 1." + "9" * MANY, "over 100 characters"),
    "key": ("x" * MANY + " = 1", "over 100 characters"),
    "text": ("timezone = '" + "x" * 500_000 + "'", "over 10,000 characters"),
    "unclosed text": ('timezone = """' + '""\\"' * 100_000, "over 10,000 characters"),
    "values": ("x = [" + "1," * 100_000 + "]", "over 20,000 keys and values"),
    "tables": ("[[generators]]\n" * 50_000, "over 20,000 keys and values"),
    # Six keys and tables that a site needs are missing, too.
    "wrong keys": ("".join(f"x{n} = 1\n" for n in range(MANY)), "has 5,006 mistakes"),
    "repeated header": (f"['{'x' * MANY}']\n" * 2, "not valid TOML: Cannot declare"),
}


def error_of(path):
    with pytest.raises(InputError) as refused:
        load_site(path)
    return str(refused.value).replace(str(path), "")


@pytest.mark.parametrize(("text", "cause"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_a_file_past_a_limit_gets_one_short_line(tmp_path, text, cause):
    (path := tmp_path / "site.toml").write_text(text)
    [line] = error_of(path).splitlines()
    assert cause in line
    assert len(line) < 300


def test_the_command_names_the_line_and_exits_with_2(tmp_path):
    tiny = TinySite(tmp_path, span=(0, 0))
    tiny.path.write_text("\n\n" + PAST_A_LIMIT["arrays"][0])
    [line] = cli(tiny.home, "check", tiny.path, status=2).stderr.splitlines()
    assert "site.toml, line 3: brackets nested" in line


@pytest.mark.parametrize(
    ("changes", "ending"),
    [
        ({"step_minutes": "x" * MANY}, "xxx'"),
        ({"step_minutes": [1] * MANY}, "1, 1]"),
        ({"first_day": "x" * MANY}, "write it like 2025-06-01"),
        ({"grid": {'"' + "x\\n" * 1000 + '"': 1}}, "meter_minutes"),
    ],
)
def test_a_long_value_is_quoted_in_short(tmp_path, changes, ending):
    tiny = TinySite(tmp_path, span=(0, 0))
    tiny.change(**changes)
    [_, problem] = error_of(tiny.path).splitlines()
    assert problem.endswith(ending)
    assert len(problem) < 400


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_brackets_and_dots_count_for_nothing_in_texts_and_comments(tmp_path, quotes):
    tiny, name = TinySite(tmp_path, span=(0, 0)), "[{." * 12 + "#"
    levels = [round(1 - n / 100, 2) for n in range(20)]
    tiny.change(compute={"dvfs_levels": levels})
    named = f"{quotes}{name}{quotes} # {'[.' * 200} it's {'x' * 200}"
    tiny.path.write_text(tiny.path.read_text().replace('"tiny"', named))
    assert (tiny.site.name, len(tiny.site.compute.dvfs_levels)) == (name, 20)
