"""A small network, and what it leaves on the chips."""

import numpy as np

from pynn_neuromorph.runtime.calibration.bench import Bench

WEIGHTS = np.random.default_rng(0).uniform(0.2, 1.0, (8, 12))


def build(sim, weights=WEIGHTS, **cell):
    sources = sim.Population(8, sim.SpikeSourcePoisson(rate=100.0))
    cells = sim.Population(12, sim.IF_curr_exp(**{"i_offset": 0.5, "tau_refrac": 2.0} | cell))
    cells.record("spikes")
    synapse = sim.StaticSynapse(weight=weights)
    return cells, sim.Projection(sources, cells, sim.AllToAllConnector(), synapse)


def contents(sim):
    return [{k: v.copy() for k, v in {**c.registers, **c.biases}.items()} for c in sim.get_chips()]


def programmed(sim, **options):
    sim.setup(**options)
    build(sim)
    return contents(sim)


def are_same(one, other):
    try:
        np.testing.assert_equal(one, other)
    except AssertionError:
        return False
    return True


def spikes(cells):
    return [train.magnitude.tolist() for train in cells.get_data().segments[-1].spiketrains]


def forbid_measuring(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("the die is measured")

    monkeypatch.setattr(Bench, "run", refuse)
