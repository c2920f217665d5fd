"""A pytest plugin that runs the chosen tests on each of mutmut's changes to the ledger.

mutmut's own runner forks, which can hang after Polars or HiGHS has run, and starts pytest anew for
each change. Here a function's code is swapped in place. docs/ledger.md has the command.
"""

import hashlib
import inspect
import pkgutil
import sys
from collections import Counter, defaultdict
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from difflib import unified_diff
from fnmatch import fnmatch
from importlib.metadata import version
from pathlib import Path
from textwrap import dedent

import pytest
from _pytest.runner import runtestprotocol
from mutmut.mutation.file_mutation import mutate_file_contents

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "dc_platform"
# Files, and which of their functions are changed.
TARGETS = {
    "core/state.py": ["*"],
    "core/work.py": ["*"],
    "ledger/*.py": ["*"],
    "planning/sections.py": ["*"],
    "inputs/telemetry.py": ["*"],
    "inputs/actuals.py": ["*"],
    "runtime/booked_rows.py": ["*"],
}
RAISED = pytest.StashKey[bool]()


@dataclass(frozen=True)
class Mutant:
    function: str
    number: str
    original: str
    source: str

    @property
    def name(self):
        return f"{self.function.removeprefix('dc_platform.')}:{self.number}"

    @property
    def target(self):
        found = pkgutil.resolve_name(self.function)
        return found.fget if isinstance(found, property) else getattr(found, "__func__", found)

    @property
    def changed_lines(self):
        lines = unified_diff(self.original.splitlines(), self.source.splitlines(), n=0)
        return [f"{line[0]} {line[1:].strip()}" for line in list(lines)[2:] if line[0] != "@"]

    @contextmanager
    def applied(self):
        target, defined = self.target, {}
        exec(self.source, target.__globals__, defined)
        changed = inspect.unwrap(defined[target.__name__])
        kept = target.__code__, target.__defaults__
        target.__code__, target.__defaults__ = changed.__code__, changed.__defaults__
        try:
            yield
        finally:
            target.__code__, target.__defaults__ = kept


def pytest_addoption(parser):
    parser.addoption("--mutants", default="*", help="patterns such as 'ledger.advance.*,work.*'")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Pytest takes longer to describe a failure than these tests take to run."""
    try:
        yield
    except Exception:
        item.stash[RAISED] = True


def pytest_runtestloop(session):
    say = session.config.get_terminal_writer().line
    tests_of, counts = _tests_by_code(session), Counter()
    patterns = session.config.getoption("mutants").split(",")
    for mutant in _mutants(session.config.cache):
        if not any(fnmatch(mutant.name, pattern) for pattern in patterns):
            continue
        tests = tests_of[mutant.target.__code__]
        with mutant.applied():
            killer = next((test for test in tests if not _passes(test)), None)
        counts["killed" if killer else "survived"] += 1
        if killer:
            tests.insert(0, tests.pop(tests.index(killer)))  # it is likely to kill the next too
        else:
            say("\n    ".join([mutant.name, *mutant.changed_lines]))
    _tests_by_code(session)  # a mutant that left damage behind would have killed all after it
    say(f"{counts.total()} mutants: {counts['killed']} killed, {counts['survived']} survived")
    return True


def _passes(test):
    test.stash[RAISED] = False
    reports = runtestprotocol(test, log=False)
    return not test.stash[RAISED] and all(report.passed for report in reports)


def _tests_by_code(session):
    """Which tests run each function. All must pass."""
    tests_of = defaultdict(list)
    for test in session.items:
        ran = set()
        sys.settrace(lambda frame, event, argument, ran=ran: ran.add(frame.f_code))
        has_passed = _passes(test)
        sys.settrace(None)
        if not has_passed:
            pytest.exit(f"{test.nodeid} fails without a mutant", returncode=1)
        for code in ran:
            tests_of[code].append(test)
    return tests_of


def _mutants(cache):
    for pattern, functions in TARGETS.items():
        for path in sorted(PACKAGE.glob(pattern)):
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            text = path.read_text().replace("    @property\n", "")  # or mutmut passes them over
            key = f"mutants/{hashlib.sha256((version('mutmut') + text).encode()).hexdigest()}"
            if cache.get(key, None) is None:
                cache.set(key, list(_changes(path, text, cache.mkdir("mutmut"))))
            for function, *change in cache.get(key, None):
                if any(fnmatch(function, each) for each in functions):
                    yield Mutant(f"{module}.{function}", *change)


def _changes(path, text, folder):
    """Each as its function's name, its number, and the function before and after."""
    (folder / "setup.cfg").write_text("[mutmut]\nsource_paths = dc_platform\n")
    with chdir(folder):
        mutated = mutate_file_contents(str(path), text)
    lines = mutated.code.splitlines()

    def source(generated, name):
        span = mutated.line_span_by_function_name[generated]
        return dedent("\n".join(lines[span.start - 1 : span.end])).replace(generated, name)

    for generated in mutated.mutant_names:
        stem, number = generated.split("__mutmut_")
        names = stem[2:].split("ǁ")
        original = source(f"{stem}__mutmut_orig", names[-1])
        yield ".".join(names), number, original, source(generated, names[-1])
