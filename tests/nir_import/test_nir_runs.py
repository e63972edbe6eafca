"""What `run()` takes and gives, on the chips and on NEST."""

import json
import runpy
import sys
from pathlib import Path

import nir
import numpy as np
import pytest
from nir_graphs import (
    DT,
    affine,
    build,
    chain,
    neurons,
    random_spikes,
    recurrent,
    reference,
    shared,
)

import pynn_neuromorph.dls_full as dls_full
import pynn_neuromorph.rolls as rolls
from pynn_neuromorph import from_nir, load_backend
from pynn_neuromorph.errors import MappingWarning
from pynn_neuromorph.events import Events, read_events

EXAMPLE = Path(__file__).parents[2] / "examples" / "nir"


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def restless(rng):
    """Once started it never stops, and it has spikes on their way for five steps."""
    return chain(
        [4],
        *(("cells", "back_wait"), ("back_wait", "back"), ("back", "cells")),
        back_wait=nir.Delay(np.array([2, 3, 4, 5]) * 1e-3),
        back=nir.Linear(rng.uniform(0.5, 1, (4, 4))),
        cells=neurons("CubaLIF", 4),
    )


def test_each_sample_starts_from_rest(rng):
    graph, x = restless(rng), random_spikes(rng, 4, n_steps=30)
    x[1] = 0
    network, expected = build(graph), reference(graph, x)["output"]
    assert expected[0, -1].all()
    assert not expected[1].any()
    for _ in range(2):
        assert np.array_equal(network.run(x), expected)
    dls_full.reset()
    assert np.array_equal(network.run(x[::-1]), expected[::-1])


def test_a_pause_in_which_all_dies_away_gives_the_same_in_one_run(rng):
    network, x = build(recurrent(rng, "CubaLIF")), random_spikes(rng, 12)
    from_rest = network.run(x)
    assert np.array_equal(network.run(x, pause=150), from_rest)
    assert not np.array_equal(network.run(x, pause=0), from_rest)


def test_nest_gives_the_same(rng):
    nest = pytest.importorskip("pyNN.nest")
    x = random_spikes(rng, 12, n_steps=30)
    graph = chain(
        [12],
        first=affine(rng, 12, 6),
        hidden=neurons("LIF", 6, rng),
        second=affine(rng, 6, 4, mean=1),
        middle=neurons("CubaLIF", 4, rng),
        last=neurons("LI", 4, rng),
    )
    network, expected = build(graph, nest, timestep=0.1), reference(graph, x)
    for _ in range(2):
        assert network.run(x) == pytest.approx(expected["output"], abs=1e-3)
        assert np.array_equal(network.activity("middle"), expected["middle"])
    graph, x = restless(rng), random_spikes(rng, 4, n_steps=30)
    assert np.array_equal(build(graph, nest).run(x), reference(graph, x)["output"])


def test_the_voltages_and_times_lie_within_the_ranges_of_the_chip(sim, rng):
    network = build(recurrent(rng, "CubaLIF", size=12), sim, effects="all")
    assert network.run(random_spikes(rng, 12)).any()
    reasons = [deviation["reason"] for deviation in sim.get_mapping().to_dict()["deviations"]]
    assert not [reason for reason in reasons if "range" in reason]


def test_the_latency_of_the_chip_is_taken_out(rng):
    graph = chain([3], first=neurons("IF", 3), second=neurons("IF", 3, v_threshold=0.5))
    x = 2 * (random_spikes(rng, 3) > 0)
    assert np.array_equal(build(graph, timestep=0.1, effects="timing").run(x), x / 2)


def test_a_tensor_is_read_without_torch(rng, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)  # so that an import of it fails

    class Tensor:
        def __array__(self, *_, **__):
            raise RuntimeError("Can't call numpy() on Tensor that requires grad.")

        def detach(self):
            return Detached()

    class Detached:
        def __array__(self, *_, **__):
            return x.astype(np.float32)

        cpu = to_dense = lambda self: self
        is_floating_point, element_size = (lambda self: True), (lambda self: 4)

    network, x = build(chain([3], cells=neurons("IF", 3))), random_spikes(rng, 3)
    assert np.array_equal(network.run(Tensor()), network.run(x))


def test_events_go_to_their_pixel_channel_and_step():
    x, y, on = np.array([2, 0, 2, 2]), np.array([1, 0, 1, 1]), np.array([1, 0, 1, 0], dtype=bool)
    events = Events(x, y, np.array([0.0, 1.9, 1.99, 4.0]), on, width=3, height=2)
    expected = np.zeros((3, 2, 3, 4))
    expected[0, 1, 1, 2], expected[0, 0, 0, 0], expected[2, 0, 1, 2] = 2, 1, 1
    split = build(chain([2, 3, 4])).run([events, events], bin_ms=2.0)
    assert np.array_equal(split, [expected.reshape(3, -1)] * 2)
    together = build(chain([6])).run(events)
    assert np.argwhere(together[0]).tolist() == [[0, 5], [1, 0], [1, 5], [4, 5]]
    with pytest.raises(ValueError, match=r"\(2, 2, 2\), but the events of sample 0 need"):
        build(chain([2, 2, 2])).run(events)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.zeros((5, 3)), r"shape \[sample, step, 3\], not \[5, 3\]"),
        (np.zeros((1, 5, 4)), r"shape \[sample, step, 3\], not \[1, 5, 4\]"),
        ([[[0, 0, 0], [0, 0.5, 0]]], "step 1 of sample 0 has 0.5"),
        ([[[0, -1, 0]]], "whole numbers of spikes"),
        ([[[0, np.nan, 0]]], "has nan"),
        ([np.zeros((2, 3)), np.zeros((4, 3))], "differ in their shape"),
    ],
)
def test_wrong_input_is_refused_before_time_passes(x, message):
    network = build(chain([3], cells=neurons("IF", 3)))
    with pytest.raises(ValueError, match=message):
        network.run(x)
    assert dls_full.get_current_time() == 0


@pytest.mark.parametrize("shape", [(0, 5, 3), (2, 0, 3), (1, 1, 3)])
def test_an_empty_batch_gives_an_empty_result(shape):
    network = build(chain([3], cells=neurons("IF", 3), last=neurons("LI", 3, v_leak=0.0)))
    assert np.array_equal(network.run(np.zeros(shape)), np.zeros(shape))


def test_the_workload_counts_spikes_and_weights_that_are_not_zero():
    first = nir.Affine(np.array([[2.0, 0], [2, 2], [0, -1]]), np.full(3, 0.01))
    graph = chain([2], a=first, b=neurons("IF", 3), c=nir.Linear(np.c_[2, 0, 1]), d=neurons("I", 1))
    network = build(graph)
    network.run([[[1, 0], [0, 1]], [[0, 0], [0, 0]]])
    # Two inputs meet two weights each. Neuron 0 fires once and meets one; neuron 1 twice, and none.
    assert network.workload() == {
        "spikes": 3 / 2,
        "synaptic_operations": 5 / 2,
        "activation_sparsity": 1 - 3 / 12,
        # Two steps, two for each layer's latency and one to read: 7 ms, or 7 µs at 200 mW.
        "silicon_time_s": pytest.approx(7e-6),
        "energy_j": pytest.approx(7e-6 * 0.2),
    }


@pytest.mark.parametrize("timestep", [0.1, 1.0])
def test_the_papers_neuron_from_norse_fires_the_exact_spikes(timestep):
    exact = np.loadtxt(shared("nir/lif_exact.csv"), delimiter=",")
    network = build(shared("nir/lif_norse.nir"), timestep=timestep, dt=1e-4)
    assert np.array_equal(network.run(exact[None, :, :1]), exact[None, :, 2:])


@pytest.mark.parametrize("timestep", [0.1, 1.0])
def test_the_papers_neuron_from_rockpool_fires_as_it_did_there(timestep):
    """By paper/01_lif/lif_rockpool.csv in NIR's repository, where no overshoot reaches 0.006."""
    x = np.loadtxt(shared("nir/lif_exact.csv"), delimiter=",")[None, :, :1]
    network = build(shared("nir/lif_rockpool.nir"), timestep=timestep, dt=1e-4, reset="value")
    assert np.flatnonzero(network.run(x)).tolist() == [450, 500, 710, 760]


@pytest.mark.parametrize(
    ("name", "reset"), [("bias_zero", "value"), ("noBias_subtract", "subtract")]
)
def test_the_papers_braille_networks_read_their_letter(name, reset):
    network = build(shared(f"nir/braille_noDelay_{name}.nir"), dt=1e-4, reset=reset)
    assert network.run([np.load(shared("nir/braille_sample0.npy"))]).sum(axis=1).argmax() == 1
    in_snntorch = np.load(shared(f"nir/snntorch_activity_noDelay_{name}.npy")).sum()
    assert network.activity("lif1.lif").sum() == pytest.approx(in_snntorch, rel=0.1)


def test_the_papers_convolutional_network_runs_on_a_recording():
    graph = nir.read(shared("nir/cnn_sinabs.nir"))
    network = build(graph, rolls, dt=1)
    assert sum(layer.size for layer in network.layers.values()) == 8970 + 2 * 34 * 34
    counts = network.run(read_events(shared("events/sample_nmnist.bin")))
    assert counts.sum(axis=1).argmax() == 4  # as in Sinabs


def test_the_example_has_its_accuracy_from_training(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setattr(sys, "argv", ["classify.py", "test"])
    monkeypatch.setattr(dls_full.simulator.launcher, "overrides", {"effects": "none"})
    accuracy = runpy.run_path(str(EXAMPLE / "classify.py"))["accuracy"]
    assert accuracy == pytest.approx(0.952, abs=0.015)  # as train.py prints it
    assert json.loads(capsys.readouterr().out)["accuracy"] == accuracy


@pytest.mark.parametrize(("chip", "timestep"), [("sc28", 1.0), ("dls", 0.1)])
def test_a_jump_keeps_its_charge_where_the_chips_synapse_is_slower(chip, timestep):
    sim = load_backend(chip)
    sim.setup(timestep=timestep, effects="parameters")
    graph = chain([1], a=nir.Linear(np.array([[0.3]])), b=neurons("I", 1))
    x = np.zeros((1, 12, 1))
    x[0, 0] = 1
    # The chips' longest tau_m takes a little of it away.
    assert from_nir(graph, sim, DT).run(x).max() == pytest.approx(0.3, rel=0.03)


def test_the_lag_of_a_link_between_chips_is_reported():
    graph = chain(
        [1],
        spread=nir.Linear(np.full((512, 1), 1.5)),
        wide=neurons("IF", 512, v_reset=0.0),  # fills the first chip
        pick=nir.Linear(1.5 * np.eye(1, 512)),
        last=neurons("IF", 1, v_reset=0.0),
    )
    network = build(graph, timestep=0.1, effects="capacity,timing", exporter="nir")
    x = np.zeros((1, 8, 1))
    x[0, 1] = 1
    with pytest.warns(MappingWarning, match="wide → last.* a link off the chip adds"):
        assert np.flatnonzero(network.run(x)).tolist() == [1 + 3]  # 0.3 ms
    assert "a link off the chip adds" in str(dls_full.get_mapping())


@pytest.mark.filterwarnings("ignore::pynn_neuromorph.errors.MappingWarning")
def test_no_spike_on_a_link_reaches_the_next_sample():
    back = np.zeros((513, 513))
    back[0, 512] = back[512, 0] = 1.5  # these two keep each other firing, from chip to chip
    graph = chain(
        [1],
        *(("cells", "back"), ("back", "cells")),
        back=nir.Linear(back),
        spread=nir.Linear(np.full((513, 1), 1.5)),
        cells=neurons("IF", 513, v_reset=0.0),
    )
    network = build(graph, timestep=0.1, effects="capacity,timing", exporter="nir")
    # With a current source, the samples run one after the other.
    network.layers["cells"].inject(dls_full.DCSource(amplitude=0.0))
    x = np.zeros((2, 40, 1))
    x[0, :20] = 1
    first, second = network.run(x)
    assert first[-5:].any()
    assert not second.any()
