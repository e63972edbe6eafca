"""What report.json holds: software, chip and fitted chip side by side."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...compare.advice import command_line
from ...measures import DEFAULT_TOLERANCE
from ...measures.distances import PARTS, Distances, beyond, describe, distances, ranked, worst
from ...runs.job import Failure, Job, Outcome, Result
from ...runs.scores import finite, score_text
from ...units import with_prefix
from ..lab import Lab
from ..search import Candidate, Search, Step

SIDES = ("software", "chip", "fitted")
_NOTICEABLE_MISS = 0.25  # tuned: a share of the delay
_NEAR = 0.25  # derived: the loss at which an error of the spike times alone levels off
_MOST_COMPLAINTS = 6  # limit


class Outcomes(NamedTuple):
    """The script's own runs."""

    software: Result
    chip: Outcome
    fitted: Outcome
    software_again: Outcome  # with other random input, and nudged

    def results(self) -> dict[str, Result]:
        return {side: run for side, run in zip(SIDES, self) if isinstance(run, Result)}

    def from_software(self, run: Outcome) -> Distances:
        if isinstance(run, Failure):
            return {}
        return distances(self.software.observation, run.observation)


def findings(
    job: Job,
    outcomes: Outcomes,
    search: Search,
    chosen: Candidate,
    path: Path,
    notes: list[str],
    *,
    interrupted: bool,
) -> dict[str, Any]:
    lab, results = search.lab, outcomes.results()
    chance, left = map(outcomes.from_software, (outcomes.software_again, outcomes.fitted))
    found = {"software": chance, "chip": outcomes.from_software(outcomes.chip), "fitted": left}
    distance = {side: worst(found[side])[0] if side in results else None for side in SIDES}
    distortion = worst(left, chance)[0] if "fitted" in results else None
    # Chance, which comes from other input, can excuse a fault that the search has plainly seen.
    is_near = distortion is not None and distortion <= DEFAULT_TOLERANCE and chosen.loss <= _NEAR
    complaints = _complaints(left, chance) or ["The search's loss is still large."]
    verdict, summary = _verdict(chosen, is_near=is_near, ran_before="chip" in results)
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
        "distortion": distortion,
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
        "still_wrong": [] if is_near else complaints + _missed_delays(lab, chosen),
        "notes": list(dict.fromkeys(_notes(outcomes, search, interrupted=interrupted) + notes)),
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


def _verdict(chosen: Candidate, *, is_near: bool, ran_before: bool) -> tuple[str, str]:
    if chosen.draft is None:
        why = "The network is already near to software" if is_near else "Nothing helped"
        return "unchanged", f"{why}, so the fit changes nothing."
    if is_near:
        return "fitted", "On this die the fitted network is about as near to software as chance."
    if not ran_before:
        return "improved", "The network now runs on the chip, but it still differs from software."
    return "improved", "The fitted network is nearer to software, but it still differs."


def _remedy(step: Step, *, kept: bool) -> dict[str, Any]:
    named = {"name": step.remedy, "cause": step.cause, "action": step.action}
    return named | {"distance": step.loss, "kept": kept}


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


def _complaints(found: Distances, chance: Distances) -> list[str]:
    complaints, parts = [], beyond(found, chance)
    for distortion, subject in ranked(found, chance)[:_MOST_COMPLAINTS]:
        if distortion > DEFAULT_TOLERANCE:
            names = (
                PARTS[part] for part, size in parts[subject].items() if size > DEFAULT_TOLERANCE
            )
            complaints.append(f"{subject[1]!r} differs in: {', '.join(names).lower()}.")
    return complaints


def _missed_delays(lab: Lab, chosen: Candidate) -> list[str]:
    if chosen.draft is None:
        return []
    delays = chosen.draft.links.delay
    missed = np.abs(delays - lab.realised_delays(chosen.draft))
    n_late = np.count_nonzero(missed > np.maximum(_NOTICEABLE_MISS * delays, 2 * lab.timestep))
    if n_late == 0:
        return []
    return [f"{n_late:,} connections miss their delay, by up to {missed.max():.3g} ms."]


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
            "The fit's own corrections stand in for the calibration. It worked on the bare die. "
            "Only the script as written ran on the calibrated one."
        )
    plastic = [p.label for p in tape.network.projections if not p.is_static]
    if plastic:
        labels = ", ".join(map(repr, plastic))
        notes.append(f"Plastic projections keep their rule and their weights: {labels}.")
    return notes + [f"A network with more remedies did not fit: {why}" for why in search.refusals]
