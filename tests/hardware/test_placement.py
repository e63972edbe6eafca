"""Populations get biases and weight levels of their own, as far as `chips` allows."""

import numpy as np
import pytest

from pynn_neuromorph import flann, rolls, sc28

pytestmark = pytest.mark.filterwarnings("ignore::pynn_neuromorph.MappingWarning")


def fed(sim, synapse, size=2, inputs=2, **parameters):
    sources = sim.Population(inputs, sim.SpikeSourceArray())
    cells = sim.Population(size, sim.IF_curr_exp(**parameters))
    return sim.Projection(sources, cells, sim.AllToAllConnector(), synapse)


def values(projection, name="weight"):
    return projection.get(name, "list", with_address=False)


def chips_used(sim):
    return sim.get_mapping().to_dict()["chips"]


@pytest.mark.parametrize("chips", [None, 4])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_population_s_weights_are_not_spoilt_by_another_s(sim, sign, chips):
    sim.setup(chips=chips)
    wanted = sign * np.array([0.01, 0.1, 1.0, 10.0, 100.0, 1000.0])
    projections = [fed(sim, sim.StaticSynapse(weight=weight)) for weight in wanted[: chips or 6]]
    for projection, weight in zip(projections, wanted):
        np.testing.assert_allclose(values(projection), weight)


@pytest.mark.parametrize("sim", [rolls, sc28, flann])
def test_learning_populations_keep_their_own_pair_of_weights(sim):
    sim.setup()
    pairs = [(0.0, 0.03), (0.1, 1.5)]
    projections = [fed(sim, sim.StopLearningSynapse(*pair)) for pair in pairs]
    static = fed(sim, sim.StaticSynapse(weight=9.0))
    for projection, pair in zip(projections, pairs):
        np.testing.assert_allclose(values(projection, ["w_min", "w_max"]), [pair] * 4)
    np.testing.assert_allclose(values(static), 9.0)


def test_one_chip_gives_the_mean_and_says_so():
    flann.setup(chips=1)
    weak, _ = (fed(flann, flann.StaticSynapse(weight=weight)) for weight in (-1.0, -3.0))
    np.testing.assert_allclose(values(weak), -2.0)
    report = flann.get_mapping().to_dict()
    assert [d["realised"] for d in report["deviations"] if d["parameter"] == "weight"] == [-2, -2]


def test_populations_with_weights_of_one_distribution_share_a_chip(sim):
    sim.setup()
    for seed in range(8):
        weights = sim.RandomDistribution("uniform", (0.1, 1.0), rng=sim.NumpyRNG(seed))
        fed(sim, sim.StaticSynapse(weight=weights), size=6, inputs=12)
    assert chips_used(sim) == 1


@pytest.mark.parametrize("synapse_loss", [False, True])
def test_populations_share_their_biases_before_a_network_is_refused(synapse_loss):
    """With 257 inputs a neuron takes two rows, so 140 of them need part of the second chip."""
    rolls.setup(chips=2, synapse_loss=synapse_loss)
    large = fed(rolls, rolls.StopLearningSynapse(), size=140, inputs=257, v_thresh=-50.0)
    small = rolls.Population(10, rolls.IF_curr_exp(v_thresh=-35.0))
    assert small.get("v_thresh") == pytest.approx((140 * -50 + 10 * -35) / 150)
    assert (chips_used(rolls), len(large)) == (2, 140 * 257)


def test_only_the_most_alike_share_their_biases():
    rolls.setup(chips=3)
    fed(rolls, rolls.StopLearningSynapse(), size=140, inputs=257, v_thresh=-50.0)
    near, far = (rolls.Population(10, rolls.IF_curr_exp(v_thresh=v)) for v in (-47.0, -20.0))
    assert near.get("v_thresh") == pytest.approx((140 * -50 + 10 * -47) / 150)
    assert far.get("v_thresh") == -20.0


def test_synapse_loss_takes_at_most_twice_the_chips_that_the_neurons_need(sim):
    sim.setup(synapse_loss=True, effects=["capacity"])
    chip = sim.simulator.chip
    cells = sim.Population(chip.neurons * chip.cores, sim.IF_curr_exp())
    sources = sim.Population(600, sim.SpikeSourceArray())
    for seed, weight in enumerate((0.1, -0.1)):
        wiring = sim.FixedProbabilityConnector(0.3, rng=sim.NumpyRNG(seed))
        sim.Projection(sources, cells, wiring, sim.StaticSynapse(weight=weight))
    assert chips_used(sim) <= 2


@pytest.mark.parametrize(
    ("inputs", "chips", "expected"),
    [(8, None, (4, 512)), (16, None, (2, 256)), (16, 9, (8, 1024))],
)
def test_synapse_loss_spends_a_few_chips_or_as_many_as_it_is_given(inputs, chips, expected):
    """An sc28 chip hears 128 sources, and here each source has one synapse."""
    sc28.setup(synapse_loss=True, chips=chips)
    cells = sc28.Population(64, sc28.IF_curr_exp())
    sources = sc28.Population(64 * inputs, sc28.SpikeSourceArray())
    wiring = sc28.FromListConnector([(n, n // inputs, 0.1, 1.0) for n in range(sources.size)])
    projection = sc28.Projection(sources, cells, wiring)
    assert (chips_used(sc28), len(projection)) == expected


def test_a_file_that_keeps_more_synapses_on_more_chips_is_loaded_whole(tmp_path):
    def build(**options):
        sc28.setup(synapse_loss=True, **options)
        cells = sc28.Population(8, sc28.IF_curr_exp())
        sources = sc28.Population(800, sc28.SpikeSourceArray())
        wiring = sc28.FromListConnector([(n, n // 100, 0.1, 1.0) for n in range(800)])
        return sc28.Projection(sources, cells, wiring)

    build(chips=8)
    sc28.save_configuration(tmp_path / "chips")
    projection = build()
    assert len(projection) < 800
    sc28.load_configuration(tmp_path / "chips")
    assert (chips_used(sc28), len(projection)) == (8, 800)
