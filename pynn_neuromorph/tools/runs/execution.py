"""Carries out one job. It pins the random generators for good, so it needs its own process."""

import io
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyNN.standardmodels import cells, synapses

from ...backends import load_backend
from ...chips.hardware.chip import Chip
from ...errors import MappingError, MappingWarning
from ...frontend.simulator import Launcher, State
from ...options import Options
from ...scripts import StopAtRun, StopScript, describe_failure, run_script
from ..references.state import ReferenceFailure, ReferenceState, mirror_in
from .job import Failure, Job, Outcome, Result
from .randomness import GeneratorsKept, pin_randomness
from .recorder import Nudge, ObservationRecorder
from .scores import ScoreError, read_scores
from .tape import TapeRecorder

_PICTURE_PIXELS = 1400


class _Execution(Launcher):
    def __init__(self, job: Job) -> None:
        super().__init__(job.options | ({"fit": None} if job.as_written else {}))
        self._job = job
        self._backend: Any = load_backend(job.chip)
        # Found now, since every chip's name leads to the job's backend while the script runs.
        self._software = load_backend(job.taped_on or job.chip).simulator.chip
        self._mirror = mirror_in(job.reference) if job.reference else None
        self._setups = -1  # the script's, which come after ours

    def new_state(self, chip: Chip, options: Options, *delay_limits: float | None) -> State:
        job = self._job
        self._setups += 1
        if self._setups > 1 and not job.map_only:
            raise StopScript
        if job.other_input:
            options = replace(options, rng_seed=int(options.rng_seed) ^ job.other_input)
        self._recorder, self._taping = ObservationRecorder(), TapeRecorder(chip, options)
        if job.taped_on:
            if job.taped_on != chip.name:
                # No ideal chip waits for its latency, but an imported graph is built around it.
                chip = replace(self._software, latency=chip.latency)
            options = replace(options, effects=frozenset(), chips=None)
        if self._mirror:
            state: State = ReferenceState(self._mirror, chip, options, *delay_limits)
        else:
            state = super().new_state(chip, options, *delay_limits)
        state.observers += [StopAtRun()] if job.map_only else [GeneratorsKept(), self._recorder]
        if job.nudged:  # after the recorder has seen the network as the script has built it
            state.observers.append(Nudge())
        if job.taped_on:
            state.observers.append(self._taping)
        return state

    def run(self) -> Outcome:
        job, variables = self._job, {}
        with self._backend.simulator.launched_by(self), suppress(StopScript):
            self._backend.setup()  # for a script that never calls it
            if not job.unpinned:
                pin_randomness(job.script)
            variables = run_script(job.script, list(job.arguments), self._backend, job.chip)
        state = self._backend.simulator.state
        if self._mirror and state.failure:  # the script has caught it
            raise state.failure
        if self._setups > 1 and not job.map_only:
            return Failure(
                f"{job.script} calls setup() twice, and a comparison needs one network. Give each "
                "network a script of its own, or use reset() for further trials."
            )
        if not state.network.populations:
            return Failure(f"{job.script} builds no PyNN network.")
        result = Result(self._recorder.finish(state), speed_up=state.chip.speed_up / state.stretch)
        if lack := not job.map_only and _nothing_to_compare(result):
            return Failure(f"{job.script} {lack}")
        if not job.map_only:
            result.scores = read_scores(variables, job.scores)
        result.fitted = state.options.fit is not None
        result.tape = self._taping.finish()
        if self._mirror:
            result.notes = self._mirror.notes()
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
