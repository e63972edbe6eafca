"""The six effects, dies, and networks on several chips."""

import numpy as np
import pytest

from pynn_neuromorph import MappingError, dls, dls_full, flann, rolls, sc28

EFFECTS = ("capacity", "weights", "parameters", "timing", "mismatch", "noise")


def native(sim, **parameters):
    if sim is flann:
        return sim.IF_constant_leak(v_floor=-80.0, **parameters)
    return sim.IF_curr_exp(**parameters)


def voltages(cells):
    return cells.get_data().segments[-1].analogsignals[0].magnitude


def probe(sim, **options):
    """Two equal neurons with equal input, in a script that every effect must change."""
    sim.setup(synapse_loss=True, chips=1, **options)
    resets = [-66.1, -66.1, -61.3]
    cells = sim.Population(3, native(sim, v_reset=resets, i_offset=2.0))
    if sim is rolls:  # leave the de-multiplexer no rows to lend
        sim.Population(253, native(sim, v_reset=-66.1))
    if sim is dls_full:  # and no circuits to join
        sim.Population(509, native(sim))
    sources = sim.Population(260, sim.SpikeSourceArray(spike_times=[[n / 10] for n in range(260)]))
    weights = np.tile(np.linspace(0.001, 0.002, 260)[:, None], 2)
    synapse = sim.StaticSynapse(weight=weights, delay=1.0)
    outer = sim.Projection(sources, cells[:2], sim.AllToAllConnector(), synapse)
    lateral = sim.FromListConnector([(2, 0, -0.5, 4.0), (2, 1, -0.5, 4.0)])
    inner = sim.Projection(cells, cells, lateral, receptor_type="inhibitory")
    cells.record("v")
    sim.run(30.0)
    return cells, outer, inner, weights


def symptoms(sim, effects):
    other_trial = voltages(probe(sim, effects=effects, rng_seed=1)[0])
    other_die = voltages(probe(sim, effects=effects, chip_seed=1)[0])
    cells, outer, inner, weights = probe(sim, effects=effects)
    realised = outer.get("weight", "array")
    found = {
        "capacity": np.isnan(realised).any(),
        "weights": np.nanmax(np.abs(realised - weights)) > 0,
        "parameters": np.any(cells.get("v_reset") != np.array([-66.1, -66.1, -61.3])),
        "timing": np.nanmax(inner.get("delay", "array")) != 4.0,
        "mismatch": not np.array_equal(voltages(cells), other_die),
        "noise": not np.array_equal(voltages(cells), other_trial),
    }
    return {effect for effect in found if found[effect]}, voltages(cells)


@pytest.mark.parametrize("effect", EFFECTS)
def test_each_effect_switches_alone(sim, effect):
    ideal = voltages(probe(sim, effects="none")[0])
    found, v = symptoms(sim, [effect])
    assert found == {effect}
    assert np.abs(v - ideal).max() > 1e-6
    blamed = {deviation["effect"] for deviation in sim.get_mapping().to_dict()["deviations"]}
    assert blamed == {effect} - {"mismatch", "noise"}


def test_all_and_none(sim):
    assert symptoms(sim, "none")[0] == set()
    assert symptoms(sim, "all")[0] == set(EFFECTS)


def test_an_unknown_effect_is_named():
    with pytest.raises(ValueError, match="unknown effect 'wieghts'.*weights"):
        dls.setup(effects=["wieghts"])


def first_neurons(sim, seed, crowd):
    """The traces of the chip's first eight neurons, with or without more network around them."""
    sim.setup(effects=["mismatch"], chip_seed=seed, rng_seed=crowd)
    if crowd:
        noise = sim.Population(crowd, sim.SpikeSourcePoisson(rate=100.0))
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[3.0]))
    cells = sim.Population(8, native(sim, i_offset=1.5), label=f"among {crowd}")
    sim.Projection(source, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.5))
    if crowd:
        others = sim.Population(crowd, native(sim))
        late = sim.Population(crowd, sim.SpikeSourcePoisson(rate=100.0))
        sim.Projection(late, others, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.5))
        assert noise.first_id < cells.first_id
    cells.record("v")
    sim.run(30.0)
    return voltages(cells)


def test_a_die_is_the_same_whatever_the_network(sim):
    alone = first_neurons(sim, 7, crowd=0)
    assert len(np.unique(alone[-1])) == 8
    np.testing.assert_allclose(first_neurons(sim, 7, crowd=20), alone, rtol=0, atol=1e-9)
    assert np.abs(first_neurons(sim, 8, crowd=0) - alone).max() > 0.1


def test_each_chip_of_a_system_is_another_die():
    dls.setup(effects=["mismatch"])
    cells = dls.Population(128, dls.IF_curr_exp(i_offset=0.5))
    cells.record("v")
    dls.run(10.0)
    assert len(np.unique(voltages(cells)[-1])) == 128


def chain(sim, effects):
    """600 neurons in 6 layers, each of which fires the next. Return each neuron's spikes."""
    sim.setup(effects=effects)
    kind = native(sim, tau_refrac=50.0, **({"i_leak": 0.0} if sim is flann else {}))
    layers = [
        sim.Population(100, sim.SpikeSourceArray(spike_times=[[n / 10] for n in range(1, 101)]))
    ]
    for _ in range(6):
        layers.append(sim.Population(100, kind))
        shifted = [(n, (n + 1) % 100, 20.0, 1.0) for n in range(100)]
        sim.Projection(layers[-2], layers[-1], sim.FromListConnector(shifted))
    layers[-1].record("spikes")
    sim.run(40.0)
    return np.array([train.magnitude for train in layers[-1].get_data().segments[0].spiketrains])


def test_a_large_network_spreads_over_chips_and_spikes_cross_them(sim):
    per_chip = {"dls": 64, "dls_full": 512, "rolls": 256, "sc28": 64, "flann": 128}
    spikes = chain(sim, ["capacity"])
    report = sim.get_mapping().to_dict()
    assert report["chips"] == len(sim.get_chips()) == -(-600 // per_chip[report["chip"]])
    noted = [(d["parameter"], d["realised"]) for d in report["deviations"]]
    # A board links four of flann's five chips. The others were only ever run alone.
    assert noted == [("boards", 2) if sim is flann else ("chips", report["chips"])]
    assert report["populations"][-1]["chips"][-1] == report["chips"] - 1
    # Each spike has moved on by six places, and all took the same time.
    travel = np.roll(spikes[:, 0], -6) - np.arange(1, 101) / 10
    assert spikes.shape == (100, 1) and travel[0] >= 6
    np.testing.assert_allclose(travel, travel[0])


@pytest.mark.parametrize("chip", [dls, rolls, flann])
def test_populations_with_other_shared_biases_get_other_chips_unless_forbidden(chip):
    for chips, n_chips, resets in ((None, 2, [-70, -60, -70]), (1, 1, [-65] * 3)):
        chip.setup(chips=chips)
        sizes_and_resets = ((2, -70.0), (4, -60.0), (2, -70.0))
        cells = [chip.Population(n, native(chip, v_reset=v)) for n, v in sizes_and_resets]
        assert len(chip.get_chips()) == n_chips
        assert [population.get("v_reset") for population in cells] == resets


def test_chips_limits_a_network_that_needs_more_for_its_synapses():
    sc28.setup(chips=2)
    sources = sc28.Population(300, sc28.SpikeSourceArray())
    cells = sc28.Population(3, sc28.IF_curr_exp())
    pairs = [(n, n // 100, 0.1, 1.0) for n in range(300)]
    sc28.Projection(sources, cells, sc28.FromListConnector(pairs))
    with pytest.raises(MappingError, match="allow more than chips=2"):
        sc28.run(1.0)
