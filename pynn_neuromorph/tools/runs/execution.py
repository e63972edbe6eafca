"""Carries out one job. It changes the backend for good, so it needs a process of its own."""

import io
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Any

from pyNN.standardmodels import cells, synapses

from ...backends import load_backend
from ...errors import MappingError, MappingWarning
from ...scripts import StopScript, describe_failure, run_script, stop_script
from ..references.state import ReferenceFailure, ReferenceState, stand_in_for_chip
from .job import Failure, Job, Outcome, Result
from .observer import Observer
from .randomness import pin_randomness
from .scores import ScoreError, read_scores
from .tape import TapeRecorder

_PICTURE_PIXELS = 1400


class _Execution:
    def __init__(self, job: Job) -> None:
        self._job = job
        backend: Any = load_backend(job.chip)
        self._backend = backend
        # Found now, since every chip's name leads to the job's backend while the script runs.
        self._software = load_backend(job.taped_on or job.chip).simulator.chip
        self._projections: list[Any] = []
        self._setups = 0
        simulator = self._backend.simulator
        simulator.overrides = job.options | ({"fit": None} if job.as_written else {})
        simulator.before_run = stop_script if job.map_only else None
        self._real_setup = self._backend.setup
        self._backend.setup = wraps(self._real_setup)(lambda *a, **k: self._setup(*a, **k))
        self._list_projections()
        self._reference = job.reference and stand_in_for_chip(self._backend, job.reference)
        self._begin()  # for a script that never calls setup()

    def _list_projections(self) -> None:
        create = self._backend.Projection.__init__

        @wraps(create)
        def create_and_list(projection: Any, *arguments: Any, **options: Any) -> None:
            create(projection, *arguments, **options)
            self._projections.append(projection)

        self._backend.Projection.__init__ = create_and_list

    def _setup(self, *arguments: Any, **options: Any) -> int:
        self._setups += 1
        if self._setups > 1 and not self._job.map_only:
            raise StopScript
        self._begin(*arguments, **options)
        return 0

    def _begin(self, *arguments: Any, **keywords: Any) -> None:
        self._real_setup(*arguments, **keywords)
        simulator = self._backend.simulator
        state, options = simulator.state, simulator.state.options
        if self._job.other_input:
            options = replace(options, rng_seed=int(options.rng_seed) ^ 1)
        self._projections.clear()
        chip, asked = state.chip, options
        if self._job.taped_on:
            if self._job.taped_on != chip.name:
                # No ideal chip waits for its latency, but an imported graph is built around it.
                chip = replace(self._software, latency=state.chip.latency)
            options = replace(options, effects=frozenset(), chips=None)
        simulator.state = (ReferenceState if self._reference else type(state))(
            chip, options, *state.delay_limits
        )
        if self._reference:
            simulator.state.use(self._reference, self._projections)
        self._taping = self._job.taped_on and TapeRecorder(simulator.state, state.chip, asked)
        # After the recorder, or it would take all cells for recorded.
        self._observer = Observer(simulator.state, self._projections, nudged=self._job.nudged)

    def run(self) -> Outcome:
        job = self._job
        if not job.unpinned:
            pin_randomness(job.script)
        variables = {}
        with suppress(StopScript):
            variables = run_script(job.script, list(job.arguments), self._backend, job.chip)
        state = self._backend.simulator.state
        if self._reference and state.failure:  # the script has caught it
            raise state.failure
        if self._setups > 1 and not job.map_only:
            return Failure(
                f"{job.script} calls setup() twice, and a comparison needs one network. Give each "
                "network a script of its own, or use reset() for further trials."
            )
        if not state.network.populations:
            return Failure(f"{job.script} builds no PyNN network.")
        result = Result(self._observer.finish(), speed_up=state.chip.speed_up / state.stretch)
        if lack := not job.map_only and _nothing_to_compare(result):
            return Failure(f"{job.script} {lack}")
        if not job.map_only:
            result.scores = read_scores(variables, job.scores)
        result.fitted = state.options.fit is not None
        if self._taping:
            result.tape = self._taping.finish()
        if self._reference:
            result.notes = self._reference.notes()
        else:
            self._describe_chip(state, result)
        return result

    def _describe_chip(self, state: Any, result: Result) -> None:
        report = state.report()
        result.mapping, result.power = report.to_dict(), state.chip.power
        kinds = [p.cell_type for p in state.network.populations if not hasattr(cells, p.cell_type)]
        kinds += [
            p.synapse_type
            for p in state.network.projections
            if not hasattr(synapses, p.synapse_type)
        ]
        kinds += ["register writes"] * bool(state.board.written)
        kinds += ["bias writes"] * bool(state.board.bias_writes)
        kinds += ["load_configuration()"] * state.has_loaded
        kinds += ["Projection.record()"] * bool(state.synapse_recordings)
        result.chip_only = sorted(set(kinds))
        if self._job.picture:
            import matplotlib.style  # late, since it is slow to import

            with matplotlib.style.context("default"):  # and not the script's
                figure, file = report.plot(), io.BytesIO()
                dpi = min(100, _PICTURE_PIXELS / figure.get_figwidth())
                figure.savefig(file, format="png", dpi=dpi)
            result.picture = file.getvalue()


def _nothing_to_compare(result: Result) -> str | None:
    observation = result.observation
    if observation.duration == 0:
        return "never runs its network, so there is nothing to compare."
    if observation.projections or any(not p.is_source for p in observation.populations.values()):
        return None
    return (
        "records nothing that can be compared. Record 'spikes' or 'v' from a population of "
        "neurons before run()."
    )


def execute(job: Job) -> Outcome:
    warnings.simplefilter("ignore", MappingWarning)  # the report lists the deviations
    try:
        return _Execution(job).run()
    except ReferenceFailure as failure:
        return Failure(str(failure))
    except ScoreError as error:
        return Failure(f"{job.script} {error}")
    except (Exception, SystemExit) as error:
        message = describe_failure(error, job.script)
        if isinstance(error, MappingError):
            return Failure(message, does_not_fit=True)
        return Failure(f"{job.script} failed:\n{message}")
