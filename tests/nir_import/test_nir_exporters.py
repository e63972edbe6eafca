"""Each tool's file does what that tool's neurons do.

The steps and the exported numbers here are those of Sinabs 3.1.3, Spyx 1.0.0, SpikingJelly 2.0.0,
and the repositories of Rockpool, Norse, Lava-DL and hxtorch.
"""

import warnings

import nir
import numpy as np
import pytest
from nir_graphs import DT, build, chain, graph_of, neurons
from scipy.signal import correlate2d

from pynn_neuromorph import MappingError, MappingWarning

SIZE = 8
WEIGHTS = np.float32(np.random.default_rng(3).integers(-2, 5, (SIZE, 6)) / 8)
SPIKES = (np.random.default_rng(4).random((60, 6)) < 0.25) * 1
DRIVE = SPIKES @ WEIGHTS.T.astype(float)


def cells(kind, precision=np.float32, shape=SIZE, **values):
    usual = {"r": 1}
    if "L" in kind:
        usual["v_leak"] = 0
    if "F" in kind:
        usual["v_threshold"] = 1
    return getattr(nir, kind)(
        **{k: np.full(shape, v, precision) for k, v in (usual | values).items()}
    )


def layer(node):
    return chain([6], weights=nir.Linear(WEIGHTS), cells=node)


def steps(
    *,
    decay=1.0,
    gain=1.0,
    kept=0.0,
    start=0.0,
    leak=0.0,
    reset=0.0,
    at=False,
    threshold=1.0,
    late=False,
):
    """Spikes, or without a threshold voltages. `kept` is the synapse's decay."""
    v, current, results = np.full(SIZE, start), 0.0, []
    for drive in DRIVE:
        current = kept * current + drive
        v = leak + decay * (v - leak) + gain * current
        if threshold is None:
            results.append(v)
            continue
        results.append(v >= threshold if at else v > threshold)
        v = np.where(results[-1], reset, v)
    return np.array([np.zeros(SIZE), *results[:-1]] if late else results, float)


def rockpool_r(steps):
    return steps * np.exp(-1 / steps)


# The tool, its dt, the node that it writes, and the step that it takes.
HABITS = {
    "Sinabs' IAF": ("sinabs", 1, cells("IF"), steps(at=True)),
    "Sinabs' LIF": (
        *("sinabs", 1, cells("LIF", tau=0.8, v_threshold=0.3)),
        steps(decay=np.exp(-1.25), gain=1 - np.exp(-1.25), threshold=0.3),
    ),
    "Sinabs' ExpLeak": (
        "sinabs",
        1,
        cells("LI", tau=10),
        steps(decay=np.exp(-0.1), threshold=None),
    ),
    "Rockpool's LIFNeuronTorch": (
        *("rockpool", DT, cells("LIF", tau=5 * DT, r=rockpool_r(5))),
        steps(decay=np.exp(-0.2), at=True),
    ),
    "Rockpool's LIFTorch": (
        *(
            "rockpool",
            DT,
            cells("CubaLIF", tau_mem=5 * DT, tau_syn=DT / 2, r=rockpool_r(5), v_threshold=0.2),
        ),
        steps(decay=np.exp(-0.2), kept=np.exp(-2), gain=np.exp(-2), threshold=0.2),
    ),
    "Rockpool's ExpSynTorch": (
        *("rockpool", DT, cells("LI", tau=5 * DT, r=rockpool_r(5))),
        steps(decay=np.exp(-0.2), gain=np.exp(-0.2), threshold=None),
    ),
    "Spyx's IF": ("spyx", 0.5, cells("IF"), steps(late=True)),
    "Spyx's LIF": ("spyx", 1, cells("LIF", tau=2, r=0.5), steps(decay=0.5, late=True)),
    "Spyx's LIF with a beta above 1": ("spyx", 1, cells("LIF", tau=-50, r=1.02), steps(late=True)),
    "Spyx's CuBaLIF": (
        *("spyx", 1, cells("CubaLIF", tau_mem=4, tau_syn=2, r=0.75)),
        steps(decay=0.75, kept=0.5, late=True),
    ),
    "SpikingJelly's IFNode": (
        *("spikingjelly", 1e-4, cells("IF", float, r=1e4, v_reset=-0.5)),
        steps(start=-0.5, reset=-0.5, at=True),
    ),
    "SpikingJelly's LIFNode": (
        *("spikingjelly", 1e-4, cells("LIF", float, tau=2e-4, v_leak=0.5, v_reset=0.5)),
        steps(decay=0.5, gain=0.5, start=0.5, leak=0.5, reset=0.5, at=True),
    ),
    "SpikingJelly's CUBALIFNode": (
        "spikingjelly",
        1e-4,
        cells("CubaLIF", float, tau_mem=8e-4, tau_syn=2e-4, r=8, w_in=2, v_reset=-0.75),
        steps(decay=0.875, kept=0.5, start=-0.75, reset=-0.75, at=True),
    ),
    "Norse's IAFCell": ("norse", DT, cells("IF", v_reset=0.5), steps(start=0.5, reset=0.5)),
    "Norse's LIFCell, with its leak above the threshold": (
        *("norse", DT, cells("CubaLIF", tau_mem=10 * DT, tau_syn=5 * DT, v_leak=1.1)),
        steps(decay=0.9, gain=0.1, kept=0.8, start=1.1, leak=1.1),
    ),
    "Lava-DL's CUBA block": (
        *("lava-dl", 1e-4, cells("CubaLIF", float, tau_mem=4e-4, tau_syn=2e-4, r=4, w_in=2)),
        steps(decay=0.75, kept=0.5, late=True),
    ),
    "hxtorch's LI": (
        *("hxtorch", 1e-3, cells("CubaLI", float, tau_mem=1e-2, tau_syn=5e-3)),
        steps(decay=0.9, gain=0.1, kept=0.8, threshold=None, late=True),
    ),
    "NIR's IF": ("nir", 0.5, cells("IF"), steps(gain=0.5)),
    "NIR's I": ("nir", 0.5, cells("I"), steps(gain=0.5, threshold=None)),
}


@pytest.mark.parametrize("name", HABITS)
def test_a_named_exporter_steps_as_that_tool(name):
    exporter, dt, node, expected = HABITS[name]
    # A chip can only come near a subtraction, so here all tools reset.
    network = build(layer(node), dt=dt, exporter=exporter, reset="value")
    assert expected.any()
    assert network.run([SPIKES])[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", [name for name in HABITS if "NIR" not in name])
def test_an_unnamed_exporter_is_found_or_named_as_a_choice(name):
    exporter, dt, node, expected = HABITS[name]
    if name == "Sinabs' LIF":  # whose tau is too short for NIR's equations
        with pytest.raises(ValueError, match="name the exporter"):
            build(layer(node), dt=dt)
        return
    network = build(layer(node), dt=dt, reset="value")
    is_right = np.allclose(network.run([SPIKES])[0], expected, atol=1e-3)
    assert is_right or any(f'exporter="{exporter}"' in note for note in network.notes)


@pytest.mark.parametrize(
    ("name", "decay"),
    [("Sinabs' IAF", 1), ("Rockpool's LIFNeuronTorch", np.exp(-0.2)), ("Spyx's IF", 1)],
)
def test_the_tools_that_subtract_come_nearer_to_that_by_default(name, decay):
    exporter, dt, node, _ = HABITS[name]
    x = (np.random.default_rng(7).random((500, 6)) < 0.25) * 1
    v, count = np.zeros(SIZE), 0
    for drive in x @ WEIGHTS.T:
        v = decay * v + drive
        fired = v > 1 if exporter == "spyx" else v >= 1
        v, count = v - fired, count + fired.sum()
    default, resetting = (
        abs(build(layer(node), dt=dt, exporter=exporter, reset=reset).run([x]).sum() / count - 1)
        for reset in (None, "value")
    )
    assert default < min(0.1, resetting)


def test_weights_that_divide_the_threshold_leave_nothing_to_subtract():
    weights = nir.Linear(np.float32([[1], [0.5], [0.25]]))
    network = build(chain([1], w=weights, cells=cells("IF", shape=3)), dt=1, exporter="sinabs")
    assert network.run(np.ones((1, 12, 1))).sum(axis=1).tolist() == [[12, 6, 3]]


def test_one_telling_node_settles_the_graph():
    graph = chain([6], w=nir.Linear(WEIGHTS), a=cells("IF"), b=cells("LIF", tau=2, r=0.5))
    network = build(graph, dt=1, reset="value")
    network.run([SPIKES])
    assert np.array_equal(network.activity("a")[0], steps(late=True))
    assert network.notes == []


def test_spyxs_recurrent_layer_hears_its_input_directly():
    back = np.float32(np.random.default_rng(5).integers(-2, 3, (SIZE, SIZE)) / 8)
    ports = {"r.input": nir.Input(np.array([SIZE])), "r.output": nir.Output(np.array([SIZE]))}
    inner = graph_of(
        {"r.lif": cells("LIF", float, tau=2, r=0.5), "r.w": nir.Linear(back), **ports},
        [("r.input", "r.w"), ("r.w", "r.lif"), ("r.lif", "r.w"), ("r.lif", "r.output")],
    )
    v, expected = np.zeros(SIZE), []
    for drive in DRIVE:
        expected.append(v > 1)
        v = 0.5 * np.where(v > 1, 0, v) + drive + back @ expected[-1]
    network = build(layer(inner), dt=1, reset="value", substeps=2)
    assert np.array_equal(network.run([SPIKES])[0], expected)


def test_spyxs_pictures_are_padded_and_flattened_as_in_jax():
    rng = np.random.default_rng(6)
    kernels, x = np.float32(rng.normal(size=(2, 1, 3, 3))), rng.integers(0, 2, (1, 8, 8))
    graph = chain(
        [1, 8, 8],
        conv=nir.Conv2d((8, 8), kernels, 2, "same", 1, 1, np.zeros(2)),
        pool=nir.SumPool2d(np.array([3, 3]), np.array([2, 2]), np.array([1, 1])),
        flat=nir.Flatten(None, 0),
        cells=cells("I"),
    )
    # Both need one more row and column, which JAX puts at the end.
    maps = [correlate2d(np.pad(x[0], (0, 1)), kernel[0], "valid")[::2, ::2] for kernel in kernels]
    pooled = [correlate2d(np.pad(own, (0, 1)), np.ones((3, 3)), "valid")[::2, ::2] for own in maps]
    got = build(graph, dt=1, exporter="spyx").run([[x]])
    assert got.ravel() == pytest.approx(np.stack(pooled, axis=-1).ravel(), abs=1e-3)


@pytest.mark.parametrize("tau", [1e-2, 1e-5], ids=["in seconds", "up to 1.1"])
def test_norses_two_units_of_time_give_the_same_spikes(tau):
    network = build(layer(cells("LIF", tau=tau, v_threshold=0.3)), dt=tau / 10)
    with warnings.catch_warnings(action="error", category=MappingWarning):
        got = network.run([SPIKES])[0]
        network.run([0 * SPIKES])  # silence without input is no news
    assert np.array_equal(got, steps(decay=0.9, gain=0.1, threshold=0.3))
    assert network.notes == []


def test_norses_seconds_with_the_old_step_bring_warnings():
    with pytest.warns(MappingWarning, match="Is dt=1e-06 right.* 10,000 steps"):
        network = build(layer(cells("LIF", tau=1e-2)), dt=1e-6)
    with pytest.warns(MappingWarning, match="stayed silent: no neuron of 'cells'.* Norse"):
        assert not network.run([SPIKES]).any()


@pytest.mark.parametrize("name", ["Rockpool's LIFNeuronTorch", "Spyx's LIF"])
def test_a_step_that_does_not_fit_the_named_tools_r_brings_a_warning(name):
    exporter, dt, node, _ = HABITS[name]
    with pytest.warns(MappingWarning, match="Is dt=.* right.* lacks the r"):
        build(layer(node), dt=dt / 10, exporter=exporter)


def test_neurons_without_a_leak_are_no_sign_of_spyx():
    network = build(layer(cells("IF", float)), dt=1)
    assert np.array_equal(network.run([SPIKES])[0], steps())
    assert 'exporter="spyx"' in network.notes[0]


def test_snntorchs_numbers_with_another_step_bring_a_warning():
    with pytest.warns(MappingWarning, match="Is dt=0.001 right.* snnTorch"):
        build(layer(cells("LIF", tau=2e-3, r=20)), dt=1e-3)


@pytest.mark.parametrize(
    "user", [neurons("IF", 3), nir.Linear(np.eye(3))], ids=["layer", "weights"]
)
def test_a_layer_whose_spikes_are_needed_must_reset(user):
    with pytest.raises(MappingError, match="'first' .* as a voltage, but node 'next' .* spikes"):
        build(chain([3], first=neurons("LIF", 3), next=user), reset="none")
