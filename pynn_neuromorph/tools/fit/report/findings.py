"""What report.json holds: software, chip and fitted chip side by side."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...compare.advice import command_line
from ...measures.distances import describe
from ...runs.job import Failure, Job, Outcome, Result
from ...runs.scores import finite, score_text
from ...units import with_prefix
from ..lab import Lab
from ..search import Candidate, Search, Step

SIDES = ("software", "chip", "fitted")
_NOTICEABLE = 0.08  # an error of one aspect
_NEAR = 0.1  # the distance beyond chance up to which a network counts as right
_MOST_COMPLAINTS = 6
_ASPECTS = {
    "rate": "its mean rate",
    "phases": "how its rate changes over the run",
    "course": "how its rate changes from moment to moment",
    "cells": "the rates of single neurons",
    "cells in time": "when single neurons are active",
    "spike times": "the exact times of its spikes",
    "intervals": "the intervals between its spikes",
    "rhythm": "the frequency of its rhythm",
    "fast rhythm": "its fast oscillation",
    "membrane": "its membrane potentials",
}


class Outcomes(NamedTuple):
    """The script's own runs."""

    software: Result
    chip: Outcome
    fitted: Outcome

    def results(self) -> dict[str, Result]:
        return {side: run for side, run in zip(SIDES, self) if isinstance(run, Result)}


def findings(
    job: Job,
    outcomes: Outcomes,
    search: Search,
    chosen: Candidate,
    path: Path,
    seconds: float,
    *,
    interrupted: bool,
) -> dict[str, Any]:
    lab, results = search.lab, outcomes.results()
    distance = {
        "software": lab.yardstick.chance,
        "chip": finite(search.as_written.distance),
        "fitted": finite(chosen.distance),
    }
    verdict, summary = _verdict(lab, chosen, distance)
    return {
        "script": str(job.script),
        "arguments": list(job.arguments),
        "chip": job.chip,
        "chip_seed": int(lab.options.chip_seed),
        "verdict": verdict,
        "summary": summary,
        "interrupted": interrupted,
        "run_command": command_line(job, "run", ["--fit", str(path)], ("fit", "strict")),
        "distance": distance,
        "scores": {
            name: {
                side: finite(results[side].scores[name]) if side in results else None
                for side in SIDES
            }
            for name in job.scores
        },
        "remedies": [_remedy(step, kept=step in chosen.steps) for step in search.tried],
        "cost": {
            side: _cost(results[side]) if side in results else None for side in ("chip", "fitted")
        },
        "speed": 1 / chosen.draft.stretch if chosen.draft else 1.0,
        "search": {
            "runs": sum(one.n_runs for one in search.labs),
            "silicon_time_s": sum(one.silicon_ms for one in search.labs) / 1000,
            "seconds": seconds,
        },
        "still_wrong": _still_wrong(lab, chosen),
        "notes": _notes(outcomes, search, interrupted=interrupted),
        "populations": _populations(results),
        "mapping": results["fitted"].mapping if "fitted" in results else None,
    }


def table_rows(report: dict[str, Any]) -> list[tuple[str, ...]]:
    """The three runs side by side, under a row of headings."""

    def row(title: str, values: dict[str, Any], text: Callable[[Any], str]) -> tuple[str, ...]:
        return title, *("-" if values.get(side) is None else text(values[side]) for side in SIDES)

    def cost(name: str) -> dict[str, Any]:
        return {side: spent and spent[name] for side, spent in report["cost"].items()}

    return [
        ("", *SIDES),
        *(row(name, scores, score_text) for name, scores in report["scores"].items()),
        row("distance", report["distance"], "{:.3f}".format),
        *(row(name, cost(name), "{:,}".format) for name in ("neurons", "synapses", "chips")),
        row("silicon time", cost("silicon_time_s"), lambda time: with_prefix(time, "s")),
    ]


def _verdict(lab: Lab, chosen: Candidate, distance: dict[str, Any]) -> tuple[str, str]:
    is_near = lab.yardstick.beyond_chance(chosen.distance) <= _NEAR
    if chosen.draft is None:
        if is_near:
            return (
                "unchanged",
                "The network is already near to software, so the fit changes nothing.",
            )
        return "unchanged", "Nothing helped, so the fit changes nothing."
    if is_near:
        return (
            "fitted",
            "On this die the fitted network is about as near to software as noise allows.",
        )
    if distance["chip"] is None:
        return "improved", "The network now runs on the chip, but it still differs from software."
    return "improved", "The fitted network is nearer to software, but it still differs."


def _remedy(step: Step, *, kept: bool) -> dict[str, Any]:
    named = {"name": step.remedy, "cause": step.cause, "action": step.action}
    return named | {"distance": step.distance, "kept": kept}


def _cost(result: Result) -> dict[str, Any]:
    mapping = result.mapping
    return {
        "neurons": mapping["usage"]["neurons"]["used"],
        "synapses": sum(projection["realised"] for projection in mapping["projections"]),
        "chips": mapping["chips"],
        "silicon_time_s": result.observation.duration / 1000 / result.speed_up,
    }


def _populations(results: dict[str, Result]) -> list[dict[str, Any]]:
    described = {side: describe(result.observation) for side, result in results.items()}
    return [
        {
            "name": name,
            "size": activity.size,
            **{side: described.get(side, {}).get(("populations", name), {}) for side in SIDES},
        }
        for name, activity in results["software"].observation.populations.items()
        if not activity.is_source
    ]


def _still_wrong(lab: Lab, chosen: Candidate) -> list[str]:
    yardstick = lab.yardstick
    if chosen.trains is None or yardstick.beyond_chance(chosen.distance) <= _NEAR:
        return []
    errors = yardstick.by_population(chosen.trains)
    worst = sorted(zip(yardstick.populations, errors), key=lambda pair: -max(pair[1].values()))
    complaints = []
    for population, aspects in worst[:_MOST_COMPLAINTS]:
        names = [n for n in sorted(aspects, key=lambda n: -aspects[n]) if aspects[n] > _NOTICEABLE]
        if names:
            what = "; ".join(_ASPECTS[name] for name in names[:3])
            complaints.append(f"{population.label!r} differs in {what}.")
    if chosen.draft:
        links = chosen.draft.links
        missed = np.abs(links.delay - lab.realised_delays(chosen.draft))
        if (late := missed > np.maximum(0.25 * links.delay, 2 * lab.timestep)).any():
            complaints.append(
                f"{np.count_nonzero(late):,} connections miss their delay, by up to "
                f"{missed.max():.3g} ms."
            )
    return complaints


def _notes(outcomes: Outcomes, search: Search, *, interrupted: bool) -> list[str]:
    tape = search.lab.tape
    notes = ["The search was interrupted. This is the best network so far."] * interrupted
    if isinstance(outcomes.chip, Failure):
        notes.append(f"As written, the script does not run on the chip. {outcomes.chip.message}")
    if tape.ended_early:
        duration = tape.n_steps * tape.options.timestep
        notes.append(f"The fit saw the first {duration:g} ms of the run, since {tape.ended_early}.")
    if tape.options.calibrate:
        notes.append(
            "The fit's own corrections stand in for the calibration. It worked on the bare die, "
            "to which its distances refer. Only the script as written ran on the calibrated one."
        )
    plastic = [p.label for p in tape.network.projections if not p.is_static]
    if plastic:
        labels = ", ".join(map(repr, plastic))
        notes.append(f"Plastic projections keep their rule and their weights: {labels}.")
    notes += [f"A network with more remedies did not fit: {why}" for why in search.refusals]
    return list(dict.fromkeys([*notes, *search.notes]))
