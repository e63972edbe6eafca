"""Joined neuron circuits, and signed weights on pairs of rows."""

import numpy as np
import pytest

import pynn_neuromorph.dls as dls
import pynn_neuromorph.dls_full as full
from pynn_neuromorph import MappingError

JOINED, PAIRS = "neuron circuits joined to a neighbour", "pairs of rows with signed weights"
CELL = {"tau_m": 20.0, "tau_syn_E": 2.0, "tau_syn_I": 2.0, "v_thresh": 60.0}


def signed_layer(sim, pre, post, weights):
    sources, targets = np.indices(weights.shape).reshape(2, -1)
    rows = np.column_stack([sources, targets, weights.ravel(), np.ones(weights.size)])
    return [
        sim.Projection(pre, post, sim.FromListConnector(rows[own]), receptor_type=receptor)
        for receptor, own in (("excitatory", rows[:, 2] > 0), ("inhibitory", rows[:, 2] < 0))
    ]


def used(sim, resource):
    return sim.get_mapping().to_dict()["usage"].get(resource, {"used": 0})["used"]


def membranes(effects, weights, **options):
    """Each source fires once, at a time of its own."""
    full.setup(timestep=0.5, effects=effects, **options)
    times = [[1.0 + n % 20] for n in range(len(weights))]
    sources = full.Population(len(weights), full.SpikeSourceArray(spike_times=times))
    cells = full.Population(weights.shape[1], full.IF_curr_exp(**CELL))
    signed_layer(full, sources, cells, weights)
    cells.record("v")
    full.run(30.0)
    return cells.get_data().segments[0].analogsignals[0].magnitude


def test_the_network_of_cramer_et_al_fills_one_chip():
    rng = np.random.default_rng(0)
    full.setup(timestep=1.0)
    inputs = full.Population(256, full.SpikeSourceArray())
    hidden, outputs = (full.Population(n, full.IF_curr_exp()) for n in (246, 10))
    signed_layer(full, inputs, hidden, rng.normal(size=(256, 246)))
    signed_layer(full, hidden, outputs, rng.normal(size=(246, 10)))
    report = full.get_mapping().to_dict()
    assert report["chips"] == 1
    assert all(p["realised"] == p["requested"] for p in report["projections"])
    assert (used(full, "neurons"), used(full, JOINED), used(full, PAIRS)) == (256, 256, 256)
    assert JOINED in str(full.get_mapping())


@pytest.mark.parametrize(("n_sources", "share"), [(256, 1.0), (900, 1.0), (1500, 0.3)])
def test_a_joined_neuron_adds_up_the_inputs_of_its_circuits(n_sources, share):
    rng = np.random.default_rng(1)
    weights = rng.normal(0, 0.1, (n_sources, 12)) * (rng.random((n_sources, 12)) < share)
    joined = membranes("capacity", weights)
    assert used(full, JOINED) >= 12
    np.testing.assert_allclose(joined, membranes("none", weights), atol=1e-9)
    assert np.ptp(joined) > 1


def test_all_circuits_of_a_neuron_have_its_weight_step():
    weights = np.random.default_rng(2).choice([-63, -20, 7, 63], (300, 5)) * 0.001
    np.testing.assert_allclose(
        membranes("capacity,weights", weights), membranes("none", weights), atol=1e-9
    )


def test_calibration_serves_joined_circuits():
    weights = np.random.default_rng(2).normal(0, 0.1, (400, 20))
    ideal = membranes("none", weights)
    bare, calibrated = (
        np.std(membranes("capacity,weights,mismatch", weights, calibrate=c) - ideal)
        for c in (False, True)
    )
    assert calibrated < bare / 3


def test_circuits_stay_apart_where_joining_saves_nothing():
    membranes("capacity", np.random.default_rng(3).normal(size=(100, 30)))
    assert used(full, JOINED) == 0
    assert not full.get_chips()[0].registers["joined"].any()


def test_the_prototype_and_an_assumption_join_nothing():
    for sim, options in ((dls, {}), (full, {"assumptions": {"most_joined": 1}})):
        sim.setup(**options)
        sources = sim.Population(300, sim.SpikeSourceArray())
        cells = sim.Population(2, sim.IF_curr_exp())
        sim.Projection(sources, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.1))
        with pytest.raises(MappingError, match="300 synapses"):
            sim.run(1.0)


def test_too_few_circuits_lose_the_weakest_synapses():
    full.setup(chips=1, synapse_loss=True, effects="capacity")
    sources = full.Population(600, full.SpikeSourceArray())
    cells = full.Population(256, full.IF_curr_exp())
    weights = np.random.default_rng(4).permutation(600)[:, None] * np.ones(256) + 1
    synapse = full.StaticSynapse(weight=weights)
    kept = full.Projection(sources, cells, full.AllToAllConnector(), synapse).get("weight", "array")
    np.testing.assert_array_equal(np.nan_to_num(kept) > 0, weights > 600 - 512)


def test_a_projection_that_is_added_later_moves_no_joined_synapse():
    weights = np.random.default_rng(5).normal(0, 0.1, (300, 8))
    membranes("all", weights)
    before = full.get_chips()[0].registers
    cells = full.simulator.state.populations[1]
    more = full.Population(20, full.SpikeSourceArray())
    added = full.Projection(more, cells, full.AllToAllConnector(), full.StaticSynapse(weight=0.05))
    full.run(1.0)
    after, in_use = full.get_chips()[0].registers, before["address"] != 63
    for name in ("address", "weight"):
        np.testing.assert_array_equal(after[name][in_use], before[name][in_use])
    assert added.size() == 160 and full.get_mapping().to_dict()["chips"] == 1


def test_joined_neurons_learn_as_on_an_ideal_array():
    def learned(effects):
        full.setup(effects=effects, rng_seed=1)
        sources = full.Population(400, full.SpikeSourcePoisson(rate=20.0))
        cells = full.Population(2, full.IF_curr_exp())
        rule = full.STDPMechanism(
            full.SpikePairRule(A_plus=0.05, A_minus=0.05),
            full.AdditiveWeightDependence(w_min=0.0, w_max=0.1),
            weight=0.05,
        )
        projection = full.Projection(sources, cells, full.AllToAllConnector(), rule)
        full.run(200.0)
        return projection.get("weight", "array")

    joined = learned("capacity")
    assert used(full, JOINED) == 2 and np.ptp(joined) > 0.005
    np.testing.assert_allclose(joined, learned("none"), atol=1e-9)


def test_a_configuration_with_joined_circuits_loads(tmp_path):
    weights = np.random.default_rng(6).normal(0, 0.1, (300, 4))
    membranes("all", weights)
    saved = dict(full.get_chips()[0].registers)
    full.save_configuration(tmp_path / "chip.npz")
    membranes("all", weights / 2 + np.sign(weights))
    full.load_configuration(tmp_path / "chip.npz")
    for name, values in full.get_chips()[0].registers.items():
        np.testing.assert_array_equal(values, saved[name])
