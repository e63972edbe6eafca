"""PyNN's own system tests, on every chip. docs/pynn.md holds the one table of exceptions."""

import re
import sys
from importlib import import_module, util

import pytest
from pynn_source import PYNN_SOURCE, REPOSITORY, contained, skip_without_pynn_source

from pynn_neuromorph import MappingError
from pynn_neuromorph.scripts import CHIPS

skip_without_pynn_source()
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pyNN")

MANUAL = (REPOSITORY / "docs" / "pynn.md").read_text("utf-8")
FAILURES = {
    "not run": None,
    "refused": MappingError,
    "by chance": AssertionError,
    "differs": (AssertionError, ValueError),
}


def load_scenarios():
    folder = PYNN_SOURCE / "test" / "system" / "scenarios"
    spec = util.spec_from_file_location("pynn_scenarios", folder / "__init__.py")
    sys.modules[spec.name] = util.module_from_spec(spec)
    modules = [
        import_module(f"{spec.name}.{path.stem}") for path in sorted(folder.glob("test*.py"))
    ]
    return {name: f for m in modules for name, f in vars(m).items() if name.startswith("test_")}


def documented_exceptions():
    exceptions = {}
    for row in re.findall(r"^\| (`test_.*) \|$", MANUAL, re.MULTILINE):
        names, chips, outcome, reason = row.split(" | ")
        for chip in CHIPS if chips == "all" else chips.split(", "):
            for name in re.findall(r"\w+", names):
                exceptions[chip, name] = pytest.mark.xfail(
                    reason=reason,
                    raises=FAILURES[outcome],
                    run=outcome != "not run",
                    strict=outcome != "by chance",
                )
    return exceptions


SCENARIOS = load_scenarios()
EXCEPTIONS = documented_exceptions()


@pytest.mark.parametrize(
    ("chip", "name"),
    [
        pytest.param(chip, name, marks=EXCEPTIONS.get((chip, name), ()))
        for chip in CHIPS
        for name in SCENARIOS
    ],
)
def test_scenario(chip, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sim = import_module(f"pynn_neuromorph.{chip}")
    with contained(sim, effects="none"):
        SCENARIOS[name](sim)


def test_the_manual_counts_its_exceptions_rightly():
    assert len(SCENARIOS) == 66
    assert {name for _, name in EXCEPTIONS} <= set(SCENARIOS)
    passed = {chip: sum((chip, name) not in EXCEPTIONS for name in SCENARIOS) for chip in CHIPS}
    assert passed["dls_full"] >= 60
    assert f"| | {' | '.join(passed)} |" in MANUAL
    assert f"| passed, of 66 | {' | '.join(map(str, passed.values()))} |" in MANUAL
