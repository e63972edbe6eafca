"""Plans a sweep, keeps each result as it comes, and runs only what is missing."""

import hashlib
import json
import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any

from ...options import Options
from ..measures.distances import distances
from ..runs.job import Failure, Job, required
from ..runs.runner import Runner
from ..study import check_fit, check_repeatable, checked_options, set_aside, write_json, write_whole
from .dies import Baseline, Measured, place_for_dies

RESULT_FILES = ("sweep.csv", "summary.csv", "sweep.png")
# Without effects, these change nothing.
_IDLE_IN_BASELINE = ("chip_seed", "synapse_loss", "fit", "calibrate")


@dataclass
class Row:
    point: dict[str, Any]  # of the grid
    die: int
    job: Job
    measured: Measured | None = None
    reused: bool = False


def plan(job: Job, n_dies: int, grid: Mapping[str, Sequence[Any]]) -> list[Row]:
    """A name in the grid is an option of `setup()`, or else one of the chip's assumptions."""
    rows, first = [], job.options.get("chip_seed", 0)
    Options(chip_seed=first + n_dies - 1)
    for values in product(*grid.values()):
        point = dict(zip(grid, values))
        own = {name: v for name, v in point.items() if name in Options.__dataclass_fields__}
        assumed = job.options.get("assumptions", {}) | {n: point[n] for n in point if n not in own}
        options = checked_options(job.chip, job.options | own | {"assumptions": assumed})
        if "fit" in own:
            check_fit(options["fit"], job.chip)
        rows += [
            Row(point, die, replace(job, options=options | {"chip_seed": die}))
            for die in range(first, first + n_dies)
        ]
    return rows


def _key(options: Mapping[str, Any]) -> str:
    shared = {name: value for name, value in options.items() if name != "chip_seed"}
    return hashlib.sha256(json.dumps(shared, sort_keys=True).encode()).hexdigest()[:10]


def _claim(folder: Path, rows: list[Row]) -> None:
    """Results of another script are set aside. So are tables that this sweep will not cover."""
    job = rows[0].job
    identity: dict[str, Any] = {
        "script_sha256": hashlib.sha256(job.script.read_bytes()).hexdigest(),
        "arguments": list(job.arguments),
        "chip": job.chip,
        "version": metadata.version("pynn-neuromorph"),
    }
    if job.scores:
        identity["scores"] = sorted(job.scores)
    if fits := sorted({fit for row in rows if (fit := row.job.options.get("fit"))}):
        contents = b"".join(Path(fit).read_bytes() for fit in fits)
        identity["fit_sha256"] = hashlib.sha256(contents).hexdigest()
    runs = sorted({f"{_key(row.job.options)}/die-{row.die}" for row in rows})
    earlier = _read_json(folder / "sweep.json") or {}
    if earlier.get("identity") != identity:
        set_aside(folder, ("sweep.json", "runs", *RESULT_FILES))
    elif not set(earlier.get("runs", ())) <= set(runs):
        set_aside(folder, RESULT_FILES)
    record = {"script": str(job.script), "identity": identity, "runs": runs}
    write_json(folder / "sweep.json", record)


def _read_json(path: Path) -> dict[str, Any] | None:
    with suppress(FileNotFoundError, ValueError):
        found = json.loads(path.read_bytes())
        return found if isinstance(found, dict) else None
    return None


def _baseline(job: Job, folder: Path, runner: Runner) -> Baseline | Failure:
    path = folder / "baseline.pickle"
    with suppress(FileNotFoundError, EOFError, pickle.UnpicklingError, AttributeError):
        kept: Baseline = pickle.loads(path.read_bytes())
        return kept
    jobs = {
        "first": replace(job, folder=folder / "first"),
        "again": replace(job, folder=folder / "again", other_input=True, nudged=True),
    }
    outcomes = runner.run_all(jobs)
    # Every die depends on these two, so each gets a second try. Without effects, any die will do.
    failed = [name for name, outcome in outcomes.items() if isinstance(outcome, Failure)]
    outcomes |= runner.run_all({name: jobs[name].with_options(chip_seed=1) for name in failed})
    for outcome in outcomes.values():
        if isinstance(outcome, Failure):
            return outcome
    first, again = map(required, outcomes.values())
    check_repeatable(job, first, again)
    chance = distances(first.observation, again.observation)
    baseline = Baseline(first.observation, chance, first.scores)
    write_whole(path, pickle.dumps(baseline))
    return baseline


def _baselines(rows: list[Row], folder: Path, runner: Runner) -> dict[int, Baseline]:
    """For the rows that lack a result. If no row can have one, the script's fault is raised."""
    known: dict[str, Baseline | Failure] = {}
    found = {}
    for number, row in enumerate(rows):
        if row.reused:
            continue
        ideal = row.job.ideal()
        options = {n: value for n, value in ideal.options.items() if n not in _IDLE_IN_BASELINE}
        if (key := _key(options)) not in known:
            place = folder / f"baseline-{key}"
            known[key] = _baseline(replace(ideal, options=options), place, runner)
        if isinstance(baseline := known[key], Failure):
            row.measured = baseline
        else:
            found[number] = baseline
    failures = [row.measured for row in rows if isinstance(row.measured, Failure)]
    if len(failures) == len(rows):
        raise failures[0].error()
    return found


def sweep(rows: list[Row], folder: Path, n_jobs: int | None, scheduler: str | None) -> None:
    """Fill in each row's `measured`."""
    with Runner(n_jobs) as runner, place_for_dies(runner, scheduler) as place:
        _claim(folder, rows)
        results = [
            folder / "runs" / _key(row.job.options) / f"die-{row.die}" / "result.json"
            for row in rows
        ]
        for row, path in zip(rows, results):
            row.job = replace(row.job, folder=path.parent)
            row.measured = _read_json(path)
            row.reused = row.measured is not None
        baselines = _baselines(rows, folder / "runs", runner)
        for number, measured in place({n: (rows[n].job, b) for n, b in baselines.items()}):
            rows[number].measured = measured
            if not isinstance(measured, Failure):
                write_json(results[number], measured)
