"""Draws a comparison's conclusions from its runs. The result is what report.json holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...options import EFFECTS
from ..measures.distances import Distances, describe, distances, worst
from ..runs.job import Failure, Job, Outcome, Result, required
from ..runs.scores import finite, score_text
from .advice import advise


@dataclass
class Runs:
    chip: Result
    reference: Result
    reference_again: Result  # with other random input, and nudged
    no_effects: Result
    nudged: Result  # with no effects
    alone: dict[str, Outcome]  # with one effect each
    simulator: str | None  # None where the chip without effects is the reference


def _between(first: Result, second: Result) -> Distances:
    return distances(first.observation, second.observation)


def _budget(runs: Runs) -> dict[str, float]:
    """In a chaotic network any change moves every spike, and that much is no one's fault."""
    chaos = _between(runs.no_effects, runs.nudged)
    budget = {"model": worst(_between(runs.reference, runs.no_effects), chaos)[0]}
    for effect in EFFECTS:
        run = runs.alone.get(effect)
        budget[effect] = (
            worst(_between(runs.no_effects, run), chaos)[0] if isinstance(run, Result) else 0.0
        )
    return budget


def findings(job: Job, runs: Runs, tolerance: float) -> dict[str, Any]:
    found = _between(runs.reference, runs.chip)
    by_chance = _between(runs.reference, runs.reference_again)
    difference, (distortion, subject) = worst(found)[0], worst(found, by_chance)
    verdict = "within chance" if distortion <= tolerance else "distorted"
    budget = _budget(runs)
    dominant = max(budget, key=lambda name: budget[name])
    is_to_blame = difference > tolerance and budget[dominant] > 0
    report = {
        "script": str(job.script),
        "arguments": list(job.arguments),
        "chip": job.chip,
        "reference": runs.simulator or f'{job.chip} with effects="none"',
        "verdict": "match" if difference <= tolerance else verdict,
        "difference": difference,
        "chance": worst(by_chance)[0],
        "distortion": distortion,
        "tolerance": float(tolerance),
        "most_distorted": subject[1] if subject and distortion > 0 else None,
        "budget": budget,
        "dominant": dominant,
        **_advice(job, runs, dominant if is_to_blame else None, subject and subject[1]),
        "scores": {name: _score(runs, name) for name in job.scores},
        **_subjects(runs, found, by_chance),
        "silicon": _silicon(runs.chip),
        "mapping": runs.chip.mapping,
    }
    return report | {"summary": _summary(report), "notes": list(_notes(runs, report))}


def _advice(job: Job, runs: Runs, cause: str | None, worst_hit: str | None) -> dict[str, Any]:
    if cause is None:
        return {"advice": None, "causes": [], "remedies": [], "fit_command": None}
    # The run that has measured the cause has only its deviations.
    run = required(runs.alone.get(cause, runs.no_effects))
    return advise(job, cause, run.mapping["deviations"], worst_hit)


def _score(runs: Runs, name: str) -> dict[str, Any]:
    def of(run: Outcome) -> float | None:
        return finite(run.scores[name]) if isinstance(run, Result) else None

    return {
        "reference": of(runs.reference),
        "reference_again": of(runs.reference_again),
        "chip": of(runs.chip),
        "no_effects": of(runs.no_effects),
        "alone": {effect: of(run) for effect, run in runs.alone.items()},
    }


def score_rows(scores: dict[str, dict[str, Any]]) -> list[tuple[str, ...]]:
    """The report's scores as a table of text, with a row for each run and a column for each."""
    runs = {
        "in software": "reference",
        "in software, second run": "reference_again",
        "on the chip": "chip",
        "with no effects": "no_effects",
    }
    rows = {title: [score[key] for score in scores.values()] for title, key in runs.items()}
    for score in scores.values():
        for effect, value in score["alone"].items():
            rows.setdefault(f"with {effect} alone", []).append(value)
    return [("Score", *scores), *((title, *map(score_text, row)) for title, row in rows.items())]


def _subjects(runs: Runs, found: Distances, by_chance: Distances) -> dict[str, list[Any]]:
    sides = {"reference": runs.reference, "reference_again": runs.reference_again}
    described = {side: describe(run.observation) for side, run in sides.items()}
    listed: dict[str, list[Any]] = {"populations": [], "projections": []}
    chip = runs.chip.observation
    for subject, on_chip in describe(chip).items():
        kind, name = subject
        if kind == "populations":
            activity = chip.populations[name]
            entry = {"label": activity.label, "size": activity.size, "source": activity.is_source}
        else:
            learning = chip.projections[name]
            entry = {"label": learning.label, "size": len(learning.final)}
        listed[kind].append(
            {
                "name": name,
                **entry,
                "chip": on_chip,
                **{side: measures.get(subject, {}) for side, measures in described.items()},
                "distance": found.get(subject, {}),
                "chance": by_chance.get(subject, {}),
            }
        )
    return listed


def _silicon(run: Result) -> dict[str, Any]:
    chips, seconds = run.mapping["chips"], run.observation.duration / 1000 / run.speed_up
    return {
        "chips": chips,
        "speed_up": run.speed_up,
        "biological_time_s": run.observation.duration / 1000,
        "time_s": seconds,
        "power_mw": None if run.power is None else chips * run.power,
        "energy_mj": None if run.power is None else chips * run.power * seconds,
    }


def _summary(report: dict[str, Any]) -> str:
    chip, reference, dominant = report["chip"], report["reference"], report["dominant"]
    if report["verdict"] == "match":
        return f"On {chip}, the network behaves as it does on {reference}."
    blame = f" The largest cause is {dominant}." * bool(report["budget"][dominant])
    if report["verdict"] == "within chance":
        return (
            f"On {chip}, the network differs from {reference} in detail, but by little more than "
            f"two runs of the reference differ from each other.{blame}"
        )
    return f"On {chip}, the network differs from {reference} by more than chance.{blame}"


def _notes(runs: Runs, report: dict[str, Any]) -> Iterator[str]:
    chip, reference = runs.chip.observation, runs.reference.observation
    if runs.chip.chip_only:
        yield (
            f"The script uses {', '.join(runs.chip.chip_only)}, which no software simulator has. "
            'The reference is therefore the same chip at effects="none", and the share of the '
            "model is not measured."
        )
    yield from runs.reference.notes
    if runs.chip.fitted:
        yield (
            "The chip ran with a fit. The causes' shares are those of the network as written, "
            "since a fit corrects all effects together."
        )
    for effect, run in runs.alone.items():
        if isinstance(run, Failure):
            yield f"The share of {effect} is not measured, as that run failed. {run.message}"
    if (chip.whole_task, chip.trial_ends) != (reference.whole_task, reference.trial_ends):
        yield (
            "The script reacts to what it reads back, so the chip and the reference did not get "
            "the same input or network throughout."
        )
    if not chip.random_input:
        yield (
            "The script has no random spike or current source, so the two reference runs differ "
            "only by a slight change in the initial membrane potentials."
        )
    if report["verdict"] == "distorted" and max(report["budget"].values()) < report["tolerance"]:
        yield "No cause is large by itself: the distortion comes from several acting together."
    for entry in report["populations"]:
        if entry["chip"].get("rate_hz") == entry["reference"].get("rate_hz") == 0:
            yield f"{entry['name']!r} is silent on both sides."
