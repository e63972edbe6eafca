"""`neuromorph map --chip all`."""

import argparse
import json
import sys
from collections import Counter
from typing import Any

from ..backends import backend_modules, load_backend
from ..chips.hardware.facts import facts_of
from ..tools.compare.survey import survey
from ..tools.runs.job import Job
from .arguments import UsageError, setup_overrides
from .studies import job_from
from .tables import printable, table


def _jobs(arguments: argparse.Namespace) -> dict[str, Job]:
    """An assumption goes to the chips that have it."""
    options, jobs = setup_overrides(arguments), {}
    asked = options["assumptions"]
    if "fit" in options:
        raise UsageError("a fit is for one chip, so --fit can't go with --chip all")
    for chip in backend_modules():
        facts = facts_of(load_backend(chip).simulator.chip) if asked else []
        own = {f.name: asked[f.name] for f in facts if f.name in asked and f.settable}
        jobs[chip] = job_from(arguments, chip, options | {"assumptions": own})
    for name in asked:
        if not any(name in job.options.get("assumptions", ()) for job in jobs.values()):
            raise UsageError(f"{name!r} is not an assumption of any chip.")
    return jobs


def _row(entry: dict[str, Any]) -> tuple[object, ...]:
    if entry["chips"] is None:
        return entry["chip"], "no", "-", "-", "-"
    lost, requested = entry["synapses_lost"], sum(p["requested"] for p in entry["projections"])
    causes = Counter(d["effect"] for d in entry["deviations"] if not d["rounding"])
    return (
        entry["chip"],
        "yes" if entry["fits"] else "with --synapse-loss",
        entry["chips"],
        f"{lost} of {requested} ({100 * lost / requested:.3g} %)" if lost else "none",
        ", ".join(f"{cause} ({n})" for cause, n in causes.items()) or "none",
    )


def map_all(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        raise UsageError("--plot needs one chip, and not all")
    entries = survey(_jobs(arguments))
    if arguments.json:
        print(json.dumps(entries, indent=2))
    else:
        header = ("Chip", "holds it", "chips", "synapses lost", "deviations beyond rounding")
        print(table([header, *map(_row, entries)]))
        for entry in entries:
            if entry["error"]:
                print(f"\n{entry['chip']}: {printable(entry['error'].splitlines()[-1])}")
    if not any(entry["fits"] for entry in entries):
        sys.exit(f"No chip holds {arguments.script} as it is.")
