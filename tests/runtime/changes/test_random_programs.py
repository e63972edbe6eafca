"""Random programs with every kind of change between runs give what pyNN.nest gives."""

import os
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from random_programs import TIMESTEP, Author, Script

from pynn_neuromorph import MappingError
from pynn_neuromorph.runtime.fitted.file import write_fit
from pynn_neuromorph.tools.fit.draft import Budget, Draft
from pynn_neuromorph.tools.fit.fitting import fit_of
from pynn_neuromorph.tools.fit.lab import Lab
from pynn_neuromorph.tools.fit.search import Candidate
from pynn_neuromorph.tools.runs.tape import TapeRecorder

nest = pytest.importorskip("nest")

# NEUROMORPH_PROGRAMS=1000 gives a longer search.
SEEDS = range(int(os.environ.get("NEUROMORPH_PROGRAMS", "20")))
CHIPS = ("dls_full", "dls", "dls_full", "rolls", "dls_full", "sc28")  # flann has another neuron
# NEST integrates exactly, and the chips' engines to second order.
TOLERANCE_MV = 0.005


class NestTrial(Script):
    """Records with NEST's own devices, whose times need no correction."""

    def __init__(self):
        super().__init__(import_module("pyNN.nest"), spike_precision="on_grid")
        self.sim.end()  # only removes a temporary folder
        self._devices, self._is_ahead = {}, False

    def add_neurons(self, *arguments):
        super().add_neurons(*arguments)
        nodes = self.populations[-1].node_collection
        meter = nest.Create("multimeter", {"record_from": ["V_m"], "interval": TIMESTEP})
        nest.Connect(meter, nodes, syn_spec={"delay": TIMESTEP})
        nest.Connect(nodes, recorder := nest.Create("spike_recorder"))
        self._devices[len(self.populations) - 1] = (meter, recorder)

    def set_synapses(self, number, parameters):
        self.sim.simulator.state.stale_connection_cache = True  # one flag serves all projections
        super().set_synapses(number, parameters)

    def run(self, duration):
        """Left to itself, pyNN.nest makes the first run one `min_delay` longer."""
        super().run(duration if self._is_ahead else duration - TIMESTEP)
        self._is_ahead = True

    def recorded(self):
        """For each population: v as [step, neuron], and the (step, neuron) of its spikes."""
        self.run(TIMESTEP)  # a multimeter is one step behind
        n_steps, found = round(nest.biological_time / TIMESTEP), {}
        for number, devices in self._devices.items():
            cells = self.populations[number]
            samples, spikes = (device.get("events") for device in devices)
            v = np.full((n_steps, cells.size), np.nan)
            v[places(samples["times"], samples["senders"], cells)] = samples["V_m"]
            fired = set(zip(*places(spikes["times"], spikes["senders"], cells)))
            found[number] = (v, {spike for spike in fired if spike[0] < n_steps})
        return found


def places(times, senders, cells):
    steps = np.rint(np.asarray(times) / TIMESTEP).astype(int)
    return steps, np.asarray(senders, dtype=int) - int(cells.first_id)


def trials_in_nest(calls):
    """pyNN.nest cannot reset a synapse, so a trial is a new setup with all changes so far."""
    trial, changes = NestTrial(), []
    for name, arguments in calls:
        if name == "reset":
            yield trial.recorded()
            trial = NestTrial()
            for change, values in changes:
                getattr(trial, change)(*values)
        else:
            getattr(trial, name)(*arguments)
            changes += [(name, arguments)] * (name != "run")
    yield trial.recorded()


def on_the_chip(cells, trials_before_last, n_steps):
    segment = cells.get_data().segments[-1 - trials_before_last]
    (signal,) = segment.analogsignals
    v = np.full((n_steps, cells.size), np.nan)
    v[n_steps - len(signal) :] = signal.magnitude
    trains = enumerate(segment.spiketrains)
    return v, {(round(t / TIMESTEP), n) for n, train in trains for t in train.magnitude}


def compare(author, trial, theirs):
    """Return whether it ended early, since a membrane grazed its threshold and only one fired."""
    runs = [run[1:] for run in author.thresholds if run[0] == trial]
    ends = [round(end / TIMESTEP) for end, _ in runs]
    later = author.thresholds[-1][0] - trial
    numbers = [number for number in theirs if number in runs[-1][1]]
    ours = {n: on_the_chip(author.script.populations[n], later, ends[-1] + 1) for n in numbers}
    lone = sorted((*spike, n) for n in numbers for spike in ours[n][1] ^ theirs[n][1])
    for number in numbers:
        errors = np.abs(ours[number][0] - theirs[number][0])
        errors[ends[:-1]] = (
            0  # where v is initialised, a chip records the new value, and NEST the old
        )
        wrong = np.argwhere(errors[: lone[0][0] if lone else None] > TOLERANCE_MV)
        assert len(wrong) == 0, f"trial {trial}, population {number}, step and neuron {wrong[0]}"
        assert np.isfinite(errors[-1]).all()
    if lone:
        step, neuron, number = lone[0]
        threshold = runs[np.searchsorted(ends, step)][1][number][neuron]
        silent = theirs if (step, neuron) in ours[number][1] else ours
        assert silent[number][0][step, neuron] == pytest.approx(threshold, abs=TOLERANCE_MV)
    return bool(lone)


@pytest.mark.filterwarnings("ignore::UserWarning:nest")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_program_gives_what_nest_gives(seed):
    sim = import_module(f"pynn_neuromorph.{CHIPS[seed % len(CHIPS)]}")
    author = Author(sim, seed, effects=["capacity"] if seed % 5 < 2 else "none", strict=True)
    author.write()
    for trial, theirs in enumerate(trials_in_nest(author.calls)):
        compare(author, trial, theirs)


class FirstRun(Author):
    """As much of a program as a fit sees, on a tape."""

    def tape(self):
        state = self._sim.simulator.state
        state.observers.append(recorder := TapeRecorder(state.chip, state.options))
        self.build()
        self.run()
        return recorder.finish()


class UnderAFit(Author):
    def _call(self, name, *arguments):
        try:
            super()._call(name, *arguments)
        except MappingError as error:
            assert "under this fit" in str(error)
            self.calls.pop()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_under_a_fit_each_change_is_followed_or_refused(seed, tmp_path):
    """The fit has only exact remedies: another speed, and on dls, currents as v_rest."""
    sim = import_module(f"pynn_neuromorph.{CHIPS[seed % len(CHIPS)]}")
    lab = Lab(FirstRun(sim, seed, effects="none").tape())
    draft = replace(Draft.as_written(lab.tape, Budget()), stretch=(0.5, 3.0)[seed % 2])
    write_fit(tmp_path / "fit.npz", fit_of(Candidate(draft), lab))
    author = UnderAFit(sim, seed, effects="none", fit=tmp_path / "fit.npz")
    author.write()
    for trial, theirs in enumerate(trials_in_nest(author.calls)):
        compare(author, trial, theirs)
