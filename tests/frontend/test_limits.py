"""Scripts that would exhaust the host's memory are refused before they do."""

import numpy as np
import pytest
from frontend_helpers import ideal, neurons, sources, trains

from pynn_neuromorph import MappingError, limits
from pynn_neuromorph import dls_full as sim


@pytest.mark.parametrize("size", [10**12, (10**6, 10**6)])
def test_too_many_cells(size):
    with pytest.raises(MappingError, match="'huge'.* 1,000,000,000,000.* limit is 1,000,000"):
        ideal().Population(size, sim.IF_curr_exp(), label="huge")


def test_cells_and_synapses_count_over_the_whole_network(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    monkeypatch.setattr(limits, "MAX_SYNAPSES", 50)
    pre, post = neurons(ideal(), 5), neurons(sim, 5)
    with pytest.raises(MappingError, match="cells to 11.*MAX_CELLS"):
        neurons(sim)
    for _ in range(2):
        sim.Projection(pre, post, sim.AllToAllConnector())
    for connector in (sim.OneToOneConnector(), sim.DistanceDependentProbabilityConnector("d < 9")):
        with pytest.raises(MappingError, match="synapses to 55.*MAX_SYNAPSES"):
            sim.Projection(pre, post, connector)


@pytest.mark.parametrize(
    "connector",
    [
        sim.AllToAllConnector(),
        sim.AllToAllConnector(allow_self_connections=False),
        sim.FixedProbabilityConnector(0.5),
        sim.FixedNumberPreConnector(10**9),
        sim.FixedNumberPostConnector(10**9),
        sim.FixedTotalNumberConnector(10**12),
    ],
)
def test_too_many_synapses_are_refused_before_any_is_made(connector, monkeypatch):
    cells = neurons(ideal(), 30_000)
    monkeypatch.setattr(sim.Projection, "_convergent_connect", None)
    with pytest.raises(MappingError, match="'dense'.*synapses.* limit is 100,000,000"):
        sim.Projection(cells, cells, connector, label="dense")


@pytest.mark.parametrize(
    "cell_type",
    [
        sim.SpikeSourcePoisson(rate=1e12),
        sim.SpikeSourcePoissonRefractory(rate=1e12, tau_refrac=0.0),
        sim.SpikeSourceGamma(alpha=2, beta=2e12),
        sim.SpikeSourceInhGamma(a=[1.0, 1.0], b=[1.0, 1e-12], tbins=[0.0, 5.0]),
    ],
)
def test_too_high_an_input_rate(cell_type):
    with pytest.raises(MappingError, match="'flood'.*input spikes in one time step to 100,000,000"):
        ideal().Population(1, cell_type, label="flood")
    assert sim.run(1) == 1


def test_a_refused_rate_changes_nothing():
    ideal().Population(1, sim.SpikeSourcePoisson(rate=6e8))
    cells = sim.Population(1, sim.SpikeSourcePoisson(rate=5.0))
    with pytest.raises(MappingError, match="120,000"):
        cells.set(rate=6e8)
    assert cells.get("rate") == 5


@pytest.mark.parametrize("what", ["v", "spikes", "current"])
def test_too_large_a_recording_is_refused_before_the_run(what):
    cells = neurons(ideal(), 1000, record=["v"] * (what == "v"), label="many")
    if what == "spikes":
        sources(sim, 1000, sim.SpikeSourcePoisson(rate=1000.0))
    if what == "current":
        source = sim.DCSource()
        cells.inject(source)
        source.record()
    with pytest.raises(MappingError, match="until 1e.08 ms.*limit is 500,000,000.*clear=True"):
        sim.run(1e8)
    assert sim.get_current_time() == 0


def test_recorded_weights_count_too():
    cells = neurons(ideal(), 100, record=[])
    stdp = sim.STDPMechanism(sim.SpikePairRule(), sim.AdditiveWeightDependence())
    sim.Projection(cells, cells, sim.AllToAllConnector(), stdp, label="plastic").record("weight")
    with pytest.raises(MappingError, match="recording projection 'plastic'"):
        sim.run(10_000)


def test_earlier_trials_count_until_they_are_cleared(monkeypatch):
    monkeypatch.setattr(limits, "MAX_RECORDED_VALUES", 150)
    cells = neurons(ideal())
    sim.run(10)
    sim.reset()
    with pytest.raises(MappingError, match="to 202"):
        sim.run(10)
    assert sim.run(100, callbacks=[lambda t: cells.get_data(clear=True) and t + 10]) == 100


def test_neurons_that_fire_beyond_the_limit_stop_the_run_and_keep_their_spikes(monkeypatch):
    monkeypatch.setattr(limits, "MAX_RECORDED_VALUES", 1000)
    cells = neurons(ideal(), record=["spikes"], i_offset=100.0)
    with pytest.raises(MappingError, match="MAX_RECORDED_VALUES"):
        sim.run(1e6)
    assert 1000 < np.size(trains(cells)) < 5000
