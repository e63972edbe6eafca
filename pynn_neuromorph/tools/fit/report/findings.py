"""What report.json holds: software, chip and fitted chip side by side."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....mapper.deviations import Deviation
from ...compare.advice import command_line
from ...measures.distances import Distances, describe, distances, worst
from ...runs.job import Failure, Job, Outcome, Result
from ...runs.scores import finite, score_text
from ...units import with_prefix
from ..fitting import JUDGED_DIES, Fitting
from ..lab import Lab
from ..search import Candidate, Step

SIDES = ("software", "chip", "fitted")
_NOTICEABLE_MISS = 0.25  # tuned: a share of the delay
_MOST_LIMITS = 6  # limit
_LIFTED_BY = {
    "model": "a chip that has this model",
    "capacity": "more chips, or fewer inputs",
    "parameters": "more chips or another, or values that this one can hold",
    "weights": "a chip with finer weights",
    "timing": "lower rates, or fewer parallel synapses",
}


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
    fitting: Fitting,
    chosen: Candidate,
    path: Path,
    notes: list[str],
    *,
    interrupted: bool,
) -> dict[str, Any]:
    search, lab, results = fitting.searches.chosen, fitting.lab, outcomes.results()
    chance, left = map(outcomes.from_software, (outcomes.software_again, outcomes.fitted))
    found = {"software": chance, "chip": outcomes.from_software(outcomes.chip), "fitted": left}
    distance = {side: worst(found[side])[0] if side in results else None for side in SIDES}
    distortion = worst(left, chance)[0] if "fitted" in results else None
    faults = fitting.judge(chosen) if "fitted" in results else ["The script does not run."]
    verdict, summary = _verdict(fitting, chosen, does_the_job=not faults)
    mapping = results["fitted"].mapping if "fitted" in results else None
    if mapping and mapping["chips"] > lab.chip.largest_setup:
        summary = (
            f"It takes {mapping['chips']:,} chips, and a lab's set-up has "
            f"{lab.chip.largest_setup}. {summary}"
        )
    left_out = ("fit", "strict", *["chip_seed"] * fitting.any_die)
    return {
        "script": str(job.script),
        "arguments": list(job.arguments),
        "chip": job.chip,
        "chip_seed": "any" if fitting.any_die else int(lab.options.chip_seed),
        "verdict": verdict,
        "does_the_job": not faults,
        "summary": summary,
        "interrupted": interrupted,
        "run_command": command_line(job, "run", ["--fit", str(path)], left_out),
        "distance": distance,
        "distortion": distortion,
        "scores": {
            name: {
                side: finite(results[side].scores[name]) if side in results else None
                for side in SIDES
            }
            for name in job.scores
        },
        "judged": {
            "arguments": list(job.arguments if fitting.judge_on is None else fitting.judge_on),
            "scores": {
                name: {
                    "software": finite(score),
                    "fitted": [finite(scores[name]) for scores in fitting.judged_scores],
                }
                for name, score in fitting.judged_software.scores.items()
            },
        },
        "remedies": [_remedy(step, kept=step in chosen.steps) for step in search.tried],
        "cost": {
            side: _cost(results[side]) if side in results else None for side in ("chip", "fitted")
        },
        "speed": 1 / chosen.draft.stretch if chosen.draft else 1.0,
        "still_wrong": faults,
        "limits": _limits(lab, chosen, mapping) if faults else [],
        "notes": list(dict.fromkeys(_notes(outcomes, fitting, interrupted=interrupted) + notes)),
        "populations": _populations(results),
        "mapping": mapping,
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


def _verdict(fitting: Fitting, chosen: Candidate, *, does_the_job: bool) -> tuple[str, str]:
    where = f"On {len(JUDGED_DIES)} new dies" if fitting.any_die else "On this die"
    if fitting.judge_on is not None:
        where += " and an input that the search never saw"
    elif fitting.judged_software is not fitting.software:
        where += " and fresh random input"
    does = "scores" if fitting.software.scores else "fires"
    if chosen.draft is None:
        why = f"{where}, it already {does} as in software" if does_the_job else "Nothing helped"
        return "unchanged", f"{why}, so the fit changes nothing."
    if does_the_job:
        return "fitted", f"{where}, the network {does} as in software."
    gain = "is nearer to software" if isinstance(fitting.as_written, Result) else "now runs"
    return "improved", f"The network {gain}, but do not rely on it to do its job."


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


def _limits(lab: Lab, chosen: Candidate, mapping: dict[str, Any] | None) -> list[str]:
    """What the chips have denied the network, and what would lift that."""
    limits = [step.limit for step in chosen.steps if step.limit] + _missed_delays(lab, chosen)
    by_parameter = {
        d.parameter: f"{d.describe(exact=False)}. To lift that takes {_LIFTED_BY[d.effect]}."
        for d in (Deviation(**entry) for entry in (mapping["deviations"] if mapping else ()))
        if d.effect in _LIFTED_BY and not d.rounding and d.subject != "the fit"
        if d.parameter != "delay" and "act by their mean" not in d.reason
    }
    limits += list(by_parameter.values())[:_MOST_LIMITS]
    return limits or [
        "The chips hold the network, so what is left is their precision: noise, and mismatch "
        "below the finest step of a weight. Wider margins in the network would lift that. "
        "`neuromorph compare` gives each effect's share."
    ]


def _missed_delays(lab: Lab, chosen: Candidate) -> list[str]:
    if chosen.draft is None:
        return []
    delays = chosen.draft.links.delay
    missed = np.abs(delays - lab.realised_delays(chosen.draft))
    n_late = np.count_nonzero(missed > np.maximum(_NOTICEABLE_MISS * delays, 2 * lab.timestep))
    if n_late == 0:
        return []
    return [
        f"{n_late:,} connections miss their delay, by up to {missed.max():.3g} ms, since the "
        "latency is fixed. Relays can lift that, given spare neurons and time between spikes."
    ]


def _notes(outcomes: Outcomes, fitting: Fitting, *, interrupted: bool) -> list[str]:
    tape, search = fitting.lab.tape, fitting.searches.chosen
    notes = ["The search was interrupted. This is the best network so far."] * interrupted
    if isinstance(outcomes.chip, Failure):
        notes.append(f"As written, the script does not run on the chip. {outcomes.chip.message}")
    if tape.ended_early:
        duration = tape.n_steps * tape.options.timestep
        notes.append(f"The fit saw the first {duration:g} ms of the run, since {tape.ended_early}.")
    if fitting.any_die and not tape.options.calibrate:
        notes.append("Without --calibrate, a fit for any die leaves each die its whole mismatch.")
    return notes + [f"A network with more remedies did not fit: {why}" for why in search.refusals]
