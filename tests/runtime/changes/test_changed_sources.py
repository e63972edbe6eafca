"""`set()` on random sources leaves the others alone, and keeps the statistics of all."""

import warnings

import numpy as np
import pytest

from pynn_neuromorph import dls_full as sim

SOURCES = {
    "poisson": (sim.SpikeSourcePoisson(rate=100.0), {"rate": 300.0}),
    "refractory": (sim.SpikeSourcePoissonRefractory(rate=100.0, tau_refrac=2.0), {"rate": 300.0}),
    "gamma": (sim.SpikeSourceGamma(alpha=3, beta=300.0), {"beta": 900.0}),
    "piecewise": (
        sim.SpikeSourceInhGamma(a=[2.0, 4.0], b=[0.005, 0.0025], tbins=[0.0, 60.0]),
        {"b": [0.005 / 3, 0.0025 / 3]},
    ),
}


def recorded(size, cell_type):
    sim.setup(effects="none", strict=True)
    cells = sim.Population(size, cell_type)
    cells.record("spikes")
    return cells


def trains(cells):
    return [train.magnitude.tolist() for train in cells.get_data().segments[0].spiketrains]


@pytest.mark.parametrize(("cell_type", "tripled"), SOURCES.values(), ids=SOURCES)
def test_the_sources_that_are_not_set_keep_their_very_spikes(cell_type, tripled):
    cells = recorded(60, cell_type)
    sim.run(500.0)
    undisturbed = trains(cells[40:])
    cells = recorded(60, cell_type)
    for view in (cells[:20], cells[10:40]):
        sim.run(50.0)
        view.set(**tripled)
    sim.run(400.0)
    assert trains(cells[40:]) == undisturbed
    late = np.concatenate(trains(cells[:40])) > 100
    assert late.sum() / 40 / 0.4 == pytest.approx(300, rel=0.05)


@pytest.mark.parametrize("which", ["all", "one after the other"])
@pytest.mark.parametrize(
    ("kind", "name", "value", "cv"),
    [("refractory", "rate", 100.0, 0.8), ("gamma", "beta", 300.0, 3**-0.5)],
)
def test_frequent_changes_keep_the_rate_and_the_regularity(kind, name, value, cv, which):
    cells = recorded(200, SOURCES[kind][0])
    for turn in range(200):
        sim.run(3.0)
        (cells if which == "all" else cells[turn : turn + 1]).set(**{name: value + 1e-3 * turn})
    intervals = np.concatenate([np.diff(train) for train in trains(cells)])
    assert cells.mean_spike_count() / 0.6 == pytest.approx(100, rel=0.025)
    assert intervals.std() / intervals.mean() == pytest.approx(cv, rel=0.04)


def uniform(rng):
    return sim.RandomDistribution("uniform", (1.0, 2.0), rng=rng)


def two_parameters(one, other):
    sim.Population(5, sim.IF_curr_exp(cm=uniform(one), tau_m=uniform(other)))


def parameter_and_initial_value(one, other):
    sim.Population(5, sim.IF_curr_exp(cm=uniform(one))).initialize(v=uniform(other))


def two_connectors(one, other):
    cells = sim.Population(5, sim.IF_curr_exp())
    for rng in (one, other):
        sim.Projection(cells, cells, sim.FixedProbabilityConnector(0.5, rng=rng))


def weight_and_delay(one, other):
    cells = sim.Population(5, sim.IF_curr_exp())
    synapse = sim.StaticSynapse(weight=uniform(one), delay=uniform(other))
    sim.Projection(cells, cells, sim.OneToOneConnector(), synapse)


@pytest.mark.parametrize(
    "build", [two_parameters, parameter_and_initial_value, two_connectors, weight_and_delay]
)
def test_a_copied_generator_brings_a_warning(build):
    sim.setup()
    shared = sim.NumpyRNG(1)
    with pytest.warns(UserWarning, match="The same random numbers make .* and .* generator"):
        build(shared, shared)
    with warnings.catch_warnings(action="error"):
        build(sim.NumpyRNG(1), sim.NumpyRNG(2))


@pytest.mark.filterwarnings("error")
def test_a_generator_that_moves_on_brings_none():
    sim.setup()
    shared = sim.NumpyRNG(1)
    cells = sim.Population(5, sim.IF_curr_exp())
    for _ in range(2):
        cells.initialize(v=uniform(shared))
        sim.Projection(cells, cells, sim.FixedNumberPreConnector(2, rng=shared))
