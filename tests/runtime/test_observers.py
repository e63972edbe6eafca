import numpy as np
import pytest

from pynn_neuromorph.frontend.simulator import Launcher
from pynn_neuromorph.runtime.observers import Observer


class Diary(Observer):
    def __init__(self):
        self.entries, self.spikes = [], []

    def changed(self, change):
        self.entries.append((change.call, change.owner, *change.values))

    def before_run(self, session):
        self.entries.append(("before", session.step))

    def spiked(self, inputs, neurons):
        self.spikes += [pair for some in inputs + neurons for pair in zip(*some)]

    def after_run(self, session, start):
        self.entries.append(("after", start, session.step))

    def before_reset(self, session):
        self.entries.append(("reset", session.step))


@pytest.mark.parametrize("sim", ["dls"], indirect=True)
def test_an_observer_is_told_of_each_moment_and_of_unrecorded_spikes(sim):
    diary = Diary()
    with sim.simulator.launched_by(Launcher({"effects": "none"}, [diary])):
        sim.setup()
        sim.Population(1, sim.SpikeSourceArray(spike_times=[5.0]))
        cell = sim.Population(1, sim.IF_curr_exp())
        cell.set(i_offset=1.0)
        sim.run(10.0)
        sim.run(20.0)
        sim.reset()
    sim.run(1.0)  # no longer watched
    runs = [("before", 0), ("after", 0, 100), ("before", 100), ("after", 100, 300)]
    assert diary.entries == [("set", 1, "i_offset"), *runs, ("reset", 300)]
    # 1 nA would lift the membrane by 20 mV with a time constant of 20 ms, and it fires at 15 mV.
    assert diary.spikes == [(50, 0), (np.ceil(200 * np.log(20 / 5)), 1)]
