"""The remedies that cost no chips, and the verdict."""

import numpy as np
import pytest
from fitting_bench import applied, delay_line, lab_for

from pynn_neuromorph.tools.fit.draft import Role
from pynn_neuromorph.tools.fit.remedies.relays import Relays
from pynn_neuromorph.tools.fit.remedies.shared_biases import SharedBiases
from pynn_neuromorph.tools.fit.remedies.slow_neurons import SlowNeurons
from pynn_neuromorph.tools.fit.verdict import faults
from pynn_neuromorph.tools.measures.trains import Trains

BRISK = {"cm": 0.2, "tau_m": 4.0, "tau_syn_E": 1.0, "tau_refrac": 6.0}


def lateness(lab, trains, cells):
    return np.array([trains.of(n) - lab.taped.of(n) for n in cells]) * lab.timestep


def test_relays_borrow_the_biases_of_the_only_chip():
    lab = lab_for(delay_line, "rolls", effects="timing,parameters,capacity", chips=1)
    draft = applied(lab, Relays())
    assert draft.n_kinds == 1
    assert np.abs(lateness(lab, lab.run(draft), [2, 3, 4])).max() < 0.6


def test_weights_make_up_for_shared_biases():
    def two_kinds(sim):
        inputs = sim.Population(20, sim.SpikeSourcePoisson(rate=200.0))
        for cm, tau in ((0.25, 2.0), (1.0, 10.0)):
            cells = sim.Population(2, sim.IF_curr_exp(cm=cm, tau_syn_E=tau, tau_refrac=2.0))
            synapse = sim.StaticSynapse(weight=0.4 * cm / tau)
            sim.Projection(inputs, cells, sim.AllToAllConnector(), synapse)
        sim.run(2000.0)

    lab = lab_for(two_kinds, "rolls", effects="parameters,capacity", chips=1)
    wanted = lab.taped.counts[20:]
    assert lab.run(applied(lab, SharedBiases())).counts[20:] == pytest.approx(wanted, rel=0.05)
    assert lab.run_as_written().counts[20:] != pytest.approx(wanted, rel=0.2)


def chain(sim, size=1):
    layer = sim.Population(1, sim.SpikeSourceArray(spike_times=[20.0, 320.0]))
    for _ in range(3):
        cells = sim.Population(size, sim.IF_curr_exp(**BRISK))
        synapse = sim.StaticSynapse(weight=6.5 / layer.size, delay=6.0)
        sim.Projection(layer, cells, sim.AllToAllConnector(), synapse)
        layer = cells
    sim.run(500.0)


def test_slow_neurons_stand_in_for_delays():
    lab = lab_for(chain, "rolls", effects="timing")
    assert lateness(lab, lab.run_as_written(), [3]) == pytest.approx(-11.8)
    assert np.abs(lateness(lab, lab.run(applied(lab, SlowNeurons())), [1, 2, 3])).max() < 1.5


def test_sources_that_fire_alike_share_relays_where_neurons_are_short():
    lab = lab_for(lambda sim: chain(sim, size=18), "dls", effects="timing", chips=1)
    draft = applied(lab, Relays())
    assert 0 < np.count_nonzero(draft.role == Role.RELAY) <= 64 - 3 * 18
    assert np.abs(lateness(lab, lab.run(draft), range(1, 55))).max() < 0.5


def test_the_verdict_heeds_the_order_of_spikes_and_not_their_exact_times():
    def race(sim):
        beats = 10.0 + 50.0 * np.arange(60)
        starts = sim.Population(2, sim.SpikeSourceArray(spike_times=[beats, beats + 0.6]))
        cells = sim.Population(2, sim.IF_curr_exp(**BRISK), label="racers")
        sim.Projection(starts, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=12.0))
        cells.record("spikes")
        sim.run(3000.0)

    def shifted(*steps):
        return lab.taped.copied(np.arange(4), np.array([0, 0, *steps]))

    lab = lab_for(race, "dls_full", effects="none")
    assert faults(lab, shifted(10, 10)) == []
    assert faults(lab, shifted(5, -5)) == [
        "'racers' differs from software in: which neuron fires first."
    ]
    halved = Trains.sorting(lab.taped.cells[::2], lab.taped.steps[::2], 4, lab.taped.n_steps)
    assert "its rate" in faults(lab, halved)[0]
