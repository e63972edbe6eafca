"""One die's job, and where it is carried out."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import ComparisonError
from ..measures.distances import Distances, describe, distances, worst
from ..runs.job import Failure, Job
from ..runs.observation import Observation
from ..runs.runner import Runner, with_progress
from ..runs.scores import finite

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 600


@dataclass
class Baseline:
    """The chip without effects, and how far a second run with other input is from that."""

    observation: Observation
    chance: Distances
    scores: dict[str, float]


Measured = dict[str, float | None] | Failure
Tasks = Mapping[int, tuple[Job, Baseline]]
Place = Callable[[Tasks], Iterator[tuple[int, Measured]]]


def _measure(runner: Runner, job: Job, baseline: Baseline) -> Measured:
    outcome = runner.run(job)
    if isinstance(outcome, Failure):
        return outcome
    found = distances(baseline.observation, outcome.observation)
    measured: dict[str, float | None] = {
        "distortion": worst(found, baseline.chance)[0],
        "difference": worst(found)[0],
    }
    for name, score in outcome.scores.items():
        measured[f"score[{name}]"] = finite(score)
        measured[f"score_without_effects[{name}]"] = finite(baseline.scores[name])
    for subject, values in describe(outcome.observation).items():
        if subject in found:
            # The label comes last, so that a spreadsheet can't take it for a formula.
            measured |= {f"{m}[{subject[1]}]": v for m, v in {**values, **found[subject]}.items()}
    return measured


def _measure_on_cluster(job: Job, baseline: Baseline) -> Measured:
    with Runner(1) as runner:
        return _measure(runner, job, baseline)


def _locally(runner: Runner, tasks: Tasks) -> Iterator[tuple[int, Measured]]:
    return runner.each({key: partial(_measure, runner, *task) for key, task in tasks.items()})


def _on_cluster(client: Any, tasks: Tasks) -> Iterator[tuple[int, Measured]]:
    from distributed import as_completed

    # Sent once each. Unlike scattered data, a task's result outlives the worker that holds it.
    baselines = {id(baseline): baseline for _, baseline in tasks.values()}
    sent = {key: client.submit(_same, value, pure=False) for key, value in baselines.items()}
    keys = {
        client.submit(_measure_on_cluster, job, sent[id(baseline)], pure=False): key
        for key, (job, baseline) in tasks.items()
    }
    for future in with_progress(iter(as_completed(keys, loop=client.loop)), len(keys)):
        try:
            yield keys[future], future.result()
        except Exception as error:
            yield keys[future], Failure(f"Dask lost the job. {type(error).__name__}: {error}")


def _same(baseline: Baseline) -> Baseline:
    return baseline


@contextmanager
def place_for_dies(runner: Runner, scheduler: str | None) -> Iterator[Place]:
    if scheduler is None:
        yield partial(_locally, runner)
        return
    try:
        from distributed import Client
    except ImportError:
        raise ComparisonError("--scheduler needs Dask. Run `pip install distributed`.") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ComparisonError(f"No Dask scheduler answers at {scheduler!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise ComparisonError(f"The Dask scheduler at {scheduler!r} has no workers.") from None
        yield partial(_on_cluster, client)
