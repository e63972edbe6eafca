"""A tape of one run of a script: all that went into its network, and every spike that came out.

A fit plays it again, many times, without the script.
"""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import NO_INTS, Ints, concatenate
from ...chips.hardware.chip import Chip
from ...emulator.engines.base import Spikes
from ...emulator.stimulus.currents import Waveform
from ...network import Network
from ...options import Options
from ...runtime.observers import Change, Observer
from ...runtime.session import Session

# A tape ends after this many updates of a neuron or a synapse, which bounds the time of a fit.
MOST_WORK = 3e8


@dataclass
class Take:
    """One call of run(), and what came before it."""

    changes: list[Change]
    waveforms: list[Waveform] | None  # None if they are as before
    trial: int  # the session's, which decides its noise
    trial_start: int  # the tape's step at which the take's trial began
    stop: int  # within that trial


@dataclass
class Tape:
    """Steps are counted through all trials. One step lies between a trial's end and the next."""

    network: Network  # at the first run()
    chip: Chip  # that the script has asked for, with these options
    options: Options
    software: Chip  # whose ideal form has run it
    takes: list[Take] = field(default_factory=list)
    recorded: set[int] = field(default_factory=set)  # the populations that the script looks at
    traced: set[int] = field(default_factory=set)  # those whose membranes it records
    cells: Ints = field(default_factory=NO_INTS.copy)
    steps: Ints = field(default_factory=NO_INTS.copy)
    ended_early: str = ""  # why it does not hold the whole run

    @property
    def n_steps(self) -> int:
        return self.takes[-1].trial_start + self.takes[-1].stop

    def until(self, step: int) -> "Tape":
        """Its beginning."""
        takes = []
        for take in self.takes:
            takes.append(replace(take, stop=max(min(take.stop, step - take.trial_start), 1)))
            if take.trial_start + take.stop >= step:
                break
        kept = self.steps <= takes[-1].trial_start + takes[-1].stop
        return replace(self, takes=takes, cells=self.cells[kept], steps=self.steps[kept])

    @cached_property
    def rewritten(self) -> set[int]:
        """The numbers of the projections that the script sets between runs."""
        changes = (change for take in self.takes for change in take.changes)
        return {change.owner for change in changes if change.call == "set_synapses"}

    @cached_property
    def set_parameters(self) -> set[tuple[int, str]]:
        """The neurons' parameters that the script moves, each with its population's number."""
        return {
            (change.owner, name)
            for change in (change for take in self.takes for change in take.changes)
            for name, values in change.values.items()
            if change.call == "set"
            and not np.array_equal(values, self.network.populations[change.owner].parameters[name])
        }


def snapshot(network: Network) -> Network:
    """A copy that later changes leave alone. A source keeps no parameters: they are input."""
    populations = [
        replace(
            p,
            parameters={} if p.is_source else deepcopy(p.parameters),
            initial_values=deepcopy(p.initial_values),
        )
        for p in network.populations
    ]
    projections = [replace(p, parameters=dict(p.parameters)) for p in network.projections]
    return Network(populations, projections)


class TapeRecorder(Observer):
    def __init__(self, chip: Chip, options: Options) -> None:
        """These are what the script has asked for, whichever chip runs it now."""
        self._asked = (chip, options)
        self._tape: Tape | None = None
        self._changes: list[Change] = []
        self._currents_changed = True
        self._of_this_run: list[Spikes] = []
        self._spikes: list[tuple[Ints, Ints]] = []
        self._work = 0.0
        self._fan_out = NO_INTS

    def changed(self, change: Change) -> None:
        if self._tape and not self._tape.ended_early:
            self._changes.append(deepcopy(change))

    def currents_changed(self) -> None:
        self._currents_changed = True

    def before_run(self, session: Session) -> None:
        network = session.network
        tape = self._tape = self._tape or Tape(snapshot(network), *self._asked, session.chip)
        sizes = [(len(n.populations), len(n.projections)) for n in (tape.network, network)]
        if not tape.ended_early and sizes[0] != sizes[1]:
            tape.ended_early = "the script then adds to its network"
        self._waveforms = deepcopy(session.inputs.waveforms) if self._currents_changed else None
        self._currents_changed, self._of_this_run = False, []

    def spiked(self, inputs: list[Spikes], neurons: list[Spikes]) -> None:
        if self._tape and not self._tape.ended_early:
            self._of_this_run += deepcopy(inputs + neurons)

    def after_run(self, session: Session, start: int) -> None:
        tape = self._tape
        if not tape or tape.ended_early:
            return
        offset = tape.takes[-1].trial_start if tape.takes else 0
        if tape.takes and session.trial != tape.takes[-1].trial:
            offset = tape.n_steps + 1
        cells = concatenate([spikes.sources for spikes in self._of_this_run], np.int64)
        steps = concatenate([spikes.stamps for spikes in self._of_this_run], np.int64)
        self._spikes.append((cells, steps + offset))
        stop = start + self._affordable(tape, cells, session.step - start)
        tape.takes.append(Take(self._changes, self._waveforms, session.trial, offset, stop))
        self._changes = []
        for number, recording in enumerate(session.recordings.values()):
            if recording.current.has_spikes or recording.current.traces:
                tape.recorded.add(number)
            if "v" in recording.current.traces:
                tape.traced.add(number)

    def _affordable(self, tape: Tape, cells: Ints, n_steps: int) -> int:
        """How many of the steps of this run go onto the tape."""
        network = tape.network
        if not tape.takes:
            sources = concatenate([p.sources for p in network.projections], np.int64)
            self._fan_out = np.bincount(sources, minlength=network.n_cells)
        n_neurons = sum(population.size for population in network.neuron_populations)
        work = float(self._fan_out[cells].sum() + n_steps * n_neurons)
        left, self._work = MOST_WORK - self._work, self._work + work
        if work <= left:
            return n_steps
        tape.ended_early = "a longer one would make the fit slow"
        return max(1, int(n_steps * left / work))

    def finish(self) -> Tape | None:
        """None if the script never ran."""
        if self._tape and self._tape.takes:
            cells, steps = (concatenate(list(part), np.int64) for part in zip(*self._spikes))
            kept = steps <= self._tape.n_steps
            self._tape.cells, self._tape.steps = cells[kept], steps[kept]
        return self._tape
