"""Maps one script onto every chip."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..runs.job import Failure, Job, Outcome
from ..runs.runner import Runner


def survey(jobs: Mapping[str, Job]) -> list[dict[str, Any]]:
    """For each chip's job: whether the chip holds the network, and at what loss."""
    jobs = {chip: replace(job, map_only=True) for chip, job in jobs.items()}
    with Runner() as runner:
        outcomes = runner.run_all(jobs)
        refused = [
            chip for chip, o in outcomes.items() if isinstance(o, Failure) and o.does_not_fit
        ]
        lossy = runner.run_all({c: jobs[c].with_options(synapse_loss=True) for c in refused})
    failures = [outcome for outcome in outcomes.values() if isinstance(outcome, Failure)]
    if len(failures) == len(outcomes) and not refused:
        raise failures[0].error()  # the script is at fault, and not the chips
    return [_entry(chip, outcome, lossy.get(chip, outcome)) for chip, outcome in outcomes.items()]


def _entry(chip: str, as_asked: Outcome, with_loss: Outcome) -> dict[str, Any]:
    error = as_asked.for_command_line() if isinstance(as_asked, Failure) else None
    entry = {"chip": chip, "fits": error is None, "error": error}
    if isinstance(with_loss, Failure):
        return entry | {"chips": None, "synapses_lost": None}
    lost = sum(p["requested"] - p["realised"] for p in with_loss.mapping["projections"])
    return entry | {"synapses_lost": lost} | with_loss.mapping
