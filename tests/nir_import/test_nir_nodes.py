"""Without effects, an imported graph does what a NumPy run of its equations does."""

import nir
import numpy as np
import pytest
from nir_graphs import (
    DT,
    affine,
    build,
    chain,
    graph_of,
    neurons,
    random_spikes,
    recurrent,
    reference,
)

from pynn_neuromorph import MappingWarning


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_same_spikes(graph, x, **options):
    network, expected = build(graph, **options), reference(graph, x)
    assert np.array_equal(network.run(x), expected["output"])
    for name in network.layers:
        assert expected[name].any()
        assert np.array_equal(network.activity(name), expected[name])
    return network


def two_layers(rng, first, last):
    return chain(
        [12],
        first=affine(rng, 12, 15),
        hidden=neurons(first, 15, rng),
        second=affine(rng, 15, 5),
        last=neurons(last, 5, rng),
    )


@pytest.mark.parametrize("timestep", [0.1, 1.0])
@pytest.mark.parametrize("kind", ["LIF", "CubaLIF", "IF"])
def test_a_feed_forward_graph_gives_the_same_spikes(rng, kind, timestep):
    graph = two_layers(rng, kind, kind)
    assert assert_same_spikes(graph, random_spikes(rng, 12), timestep=timestep).notes == []


@pytest.mark.parametrize("substeps", [1, 3])
@pytest.mark.parametrize("kind", ["LI", "CubaLI", "I"])
def test_a_read_out_gives_the_same_voltage(rng, kind, substeps):
    graph, x = two_layers(rng, "LIF", kind), random_spikes(rng, 12)
    expected = reference(graph, x)["output"]
    assert np.ptp(expected) > 1
    assert build(graph, substeps=substeps).run(x) == pytest.approx(expected, abs=1e-3)


def test_a_read_out_that_leaves_its_range_is_reported(rng):
    network = build(two_layers(rng, "LIF", "I"), readout_range={"last": 0.5})
    with pytest.warns(MappingWarning, match="'last' passed the top of its range in sample 0"):
        network.run(random_spikes(rng, 12))


@pytest.mark.parametrize("kind", ["LIF", "CubaLIF", "IF"])
def test_a_loop_is_a_step_late_and_says_so(rng, kind):
    graph, x = recurrent(rng, kind), random_spikes(rng, 12)
    with pytest.warns(MappingWarning, match="'hidden' to 'hidden' takes 1 step longer"):
        network = build(graph)
    network.run(x)
    for name in ("hidden", "last"):
        expected = reference(graph, x)[name].sum()
        assert network.activity(name).sum() == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("kind", ["LIF", "IF"])
def test_two_substeps_make_a_loop_exact(rng, kind):
    network = assert_same_spikes(recurrent(rng, kind), random_spikes(rng, 12), substeps=2)
    assert network.notes == []


def test_a_loop_through_two_layers(rng):
    graph = chain(
        [12],
        *(("last", "back"), ("back", "hidden")),
        back=affine(rng, 5, 15, mean=-0.2),
        **{k: v for k, v in two_layers(rng, "LIF", "LIF").nodes.items() if "put" not in k},
    )
    assert_same_spikes(graph, random_spikes(rng, 12), substeps=4)


def test_delays_and_a_path_that_skips_a_layer(rng):
    graph = chain(
        [6],
        *(("input", "back_skip"), ("back_skip", "last")),
        back_skip=affine(rng, 6, 4),
        early=nir.Delay(DT * np.arange(6)),
        first=affine(rng, 6, 8),
        late=nir.Delay(DT * rng.integers(0, 9, 8)),
        hidden=neurons("CubaLIF", 8, rng),
        between=nir.Delay(DT * rng.integers(1, 5, 8)),
        second=affine(rng, 8, 4),
        last=neurons("LIF", 4, rng),
        after=nir.Delay(DT * np.arange(4)),
    )
    assert_same_spikes(graph, random_spikes(rng, 6))


def test_a_delay_between_steps_is_reported():
    graph = chain([1], wait=nir.Delay(np.array([2.3 * DT])), cell=neurons("IF", 1))
    assert "'wait' (Delay) are rounded to whole steps, by up to 0.3" in build(graph).notes[0]


@pytest.mark.parametrize(
    ("stride", "padding", "dilation", "groups", "pooling"),
    [((2, 1), (1, 2), 1, 1, nir.SumPool2d), (1, "same", (2, 1), 2, nir.AvgPool2d)],
)
def test_convolution_pooling_and_scale_fold(rng, stride, padding, dilation, groups, pooling):
    weight, bias = rng.normal(0.1, 0.3, (4, 2 // groups, 3, 2)), rng.normal(0, 0.02, 4)
    convolution = nir.Conv2d(None, weight, stride, padding, dilation, groups, bias)
    pool = pooling(np.array([2, 3]), np.array([2, 2]), np.array([1, 0]))
    x = random_spikes(rng, 2, 7, 6, n_samples=2, n_steps=15)
    size = reference(chain([2, 7, 6], a=convolution, b=pool), x[:1, :1])["output"].size
    graph = chain(
        [2, 7, 6],
        convolution=convolution,
        pool=pool,
        flat=nir.Flatten(None, 0),
        scale=nir.Scale(rng.uniform(0.2, 1, size)),
        cells=neurons("LIF", size, rng),
    )
    network = assert_same_spikes(graph, x)
    assert list(network.layers) == ["input", "cells"]
    labels = [projection.label for projection in network.projections["pool"]]
    assert labels[:2] == ["input → cells, excitatory", "input → cells, inhibitory"]
    assert network.projections["convolution"] == network.projections["cells"]


def test_a_convolution_in_one_dimension_onto_neurons_with_single_numbers(rng):
    convolution = nir.Conv1d(9, rng.normal(0.2, 0.4, (3, 2, 3)), 2, 1, 2, 1, np.zeros(3))
    graph = chain([2, 9], convolution=convolution, cells=neurons("IF", ()))
    assert assert_same_spikes(graph, random_spikes(rng, 2, 9)).layers["cells"].size == 12


def test_linear_nodes_after_the_last_layer(rng):
    graph = chain([12], first=affine(rng, 12, 8), cells=neurons("LIF", 8), last=affine(rng, 8, 3))
    x = random_spikes(rng, 12)
    assert build(graph).run(x) == pytest.approx(reference(graph, x)["output"])


def test_batch_and_time_axes_in_the_declared_shapes_are_left_out(rng):
    graph, x = two_layers(rng, "LIF", "LIF"), random_spikes(rng, 12)
    graph.nodes |= {"input": nir.Input([1, 30, 12]), "output": nir.Output([1, 30, 5])}
    assert_same_spikes(graph, x)


def test_a_nested_graph_is_the_same_as_a_flat_one(rng, tmp_path):
    flat, x = recurrent(rng, "LIF"), random_spikes(rng, 12)
    inner = chain([20], ("lif", "back"), ("back", "lif"), lif=flat.nodes["hidden"])
    inner.nodes |= {"back": flat.nodes["back"], "output": nir.Output(np.array([20]))}
    outer = {name: flat.nodes[name] for name in ("first", "hidden", "second", "last")}
    nested = chain([12], **outer | {"hidden": inner})
    nested.nodes["output"] = nir.Output(np.array([6]))
    nir.write(tmp_path / "nested.nir", nested)
    network = build(tmp_path / "nested.nir", substeps=2)
    assert np.array_equal(network.run(x), reference(flat, x)["output"])
    assert network.layers["hidden.lif"].size == 20
    assert network.projections["hidden.back"][0].post is network.layers["hidden.lif"]


def test_several_inputs_and_outputs_go_by_name(rng):
    nodes = {name: nir.Input(np.array([3])) for name in ("left", "right")}
    nodes |= {"both": neurons("IF", 3, v_threshold=1.5, v_reset=0.0)}
    nodes |= {name: nir.Output(np.array([3])) for name in ("fired", "copy")}
    edges = [("left", "both"), ("right", "both"), ("both", "fired"), ("left", "copy")]
    network = build(graph_of(nodes, edges))
    result = network.run({"left": [[[1, 1, 0]]], "right": [[[1, 0, 1]]]})
    assert (result["fired"].tolist(), result["copy"].tolist()) == ([[[1, 0, 0]]], [[[1, 1, 0]]])
    with pytest.raises(ValueError, match="each of the graph's inputs: .*'left'"):
        network.run(np.ones((1, 1, 3)))


def spike_steps(cell, x, **options):
    return np.flatnonzero(build(chain([1], cell=cell), **options).run([np.c_[x]])).tolist()


def test_a_membrane_that_just_meets_the_threshold_does_not_fire():
    assert spike_steps(neurons("IF", 1, v_threshold=2.0), [1, 1, 0, 0, 1]) == [4]


def test_a_neuron_whose_leak_lies_above_the_threshold_fires_by_itself():
    # From 0, v = 2·(1 − (7/8)^n) passes 1 in the sixth step.
    assert spike_steps(neurons("LIF", 1, v_leak=2.0, v_reset=0.0), [0] * 20) == [5, 11, 17]


def test_a_refractory_neuron_ignores_its_input():
    assert spike_steps(neurons("IF", 1), [2] * 7, refractory={"cell": 2}) == [0, 3, 6]


@pytest.mark.parametrize(
    "cell",
    [
        neurons("IF", 1, r=1.0, v_threshold=2.5, v_reset=0.0),
        neurons("LIF", 1, tau=np.inf, r=np.inf, v_threshold=2.5, v_reset=0.0, v_leak=0.0),
    ],
    ids=["Sinabs", "snnTorch"],
)
def test_the_exporters_neurons_without_a_leak_add_up_their_input(cell):
    assert spike_steps(cell, [1] * 6) == [2, 5]


@pytest.mark.parametrize("shape", [(), (1,)])
@pytest.mark.parametrize(
    ("precision", "exporter", "synapse_gain"),
    [(np.float32, None, 1), (float, "norse", 1), (float, None, 1 / 3), (np.float32, "nir", 1 / 3)],
)
def test_norses_synapse_adds_its_input_as_it_is(shape, precision, exporter, synapse_gain):
    cell = neurons("CubaLI", shape, r=precision(1), w_in=1.0, v_leak=0.0)
    network = build(chain([1], cell=cell), exporter=exporter)
    expected = np.convolve((2 / 3) ** np.arange(10), (7 / 8) ** np.arange(10) / 8)[:10]
    assert network.run([np.eye(10, 1)]).ravel() == pytest.approx(synapse_gain * expected)
    is_guessed = exporter is None and synapse_gain == 1
    assert any("looks like Norse's" in note for note in network.notes) == is_guessed


def test_rockpools_neuron_takes_rockpools_step():
    cell = neurons("CubaLI", 1, r=8 * np.exp(-1 / 8), w_in=1.0, v_leak=0.0)
    current = np.exp(-np.arange(1, 11) / 3)
    expected = np.convolve(current, np.exp(-np.arange(10) / 8))[:10]
    assert build(chain([1], cell=cell)).run([np.eye(10, 1)]).ravel() == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["IF", "CubaLIF"])
def test_subtraction_comes_near_the_real_one(rng, kind):
    weights = nir.Linear(rng.uniform(0, 0.3, (20, 12)))
    graph = chain([12], weights=weights, cells=neurons(kind, 20, v_reset=0.0))
    x = random_spikes(rng, 12)
    expected = reference(graph, x, subtract=True)["output"].sum()
    plain, near, nearer = (
        abs(build(graph, **options).run(x).sum() / expected - 1)
        for options in ({}, {"reset": "subtract"}, {"reset": "subtract", "substeps": 10})
    )
    assert nearer < near < plain
    assert nearer < 0.05
    assert "mean overshoot" in build(graph, reset="subtract").notes[0]
