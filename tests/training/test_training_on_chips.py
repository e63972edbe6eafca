"""It trains what each chip can store, and `from_nir` runs the result alike."""

import copy
import subprocess
import sys

import nir
import numpy as np
import pytest
import torch
from training_graphs import (
    ALL_BUT_NOISE,
    CHIPS,
    accuracy,
    convolutional,
    dense,
    deployed,
    module,
    neurons,
    recurrent,
    task,
    train,
)

from pynn_neuromorph import MappingWarning, load_backend
from pynn_neuromorph.training import ChipModule, loop


def assert_runs_alike(model, chip, x, path, **options):
    """Without noise, the two differ by single precision only."""
    nir.write(path, model.to_nir())
    sim, network = deployed(path, chip, **options)
    theirs = network.run(x)
    with torch.no_grad():
        np.testing.assert_allclose(model(x), theirs, atol=1e-4 * np.abs(theirs).max())
    np.testing.assert_array_equal(model.activity("hidden"), network.activity("hidden"))
    assert network.activity("hidden").any() and np.ptp(theirs) > 0
    assert sim.get_mapping().to_dict()["chips"] == 1


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("last", ["LI", "LIF"])
def test_each_chip_learns_a_task(chip, last):
    model = module(dense(last=last), chip, chip_seed=3)
    assert accuracy(model) < 0.6
    train(model, 60)
    sim, network = deployed(model.to_nir(), chip, chip_seed=3)
    assert min(accuracy(model), accuracy(network.run)) > 0.9
    assert sim.get_mapping().to_dict()["chips"] == 1


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize(
    ("graph", "shape"),
    [
        (lambda: dense(300, last_tau=4.0), (300,)),
        (lambda: dense(hidden="CubaLIF", last="CubaLI"), (12,)),
        (recurrent, (12,)),
        (convolutional, (1, 4, 4)),
    ],
    ids=["wide", "synaptic", "recurrent", "convolutional"],
)
def test_from_nir_gives_the_modules_own_results(chip, graph, shape, tmp_path):
    options = {"effects": ALL_BUT_NOISE, "chip_seed": 5, "timestep": 2.0}
    model = train(module(graph(), chip, **options), 27, 0.003, shape=shape)
    assert_runs_alike(model, chip, task(16, shape)[0], tmp_path / "net.nir", **options)


@pytest.mark.parametrize(
    ("chip", "options"),
    [
        ("dls", {"calibrate": True}),
        ("dls", {"timestep": 0.1}),
        ("rolls", {"reset": "subtract", "substeps": 3, "chips": 1}),
        ("sc28", {"refractory": 1, "readout_range": 30.0}),
        ("rolls", {"effects": "capacity,mismatch"}),
        ("flann", {"timestep": 0.01}),  # at which its bus is busy
        ("dls", {"engine": "brian2"}),
    ],
)
def test_the_options_hold_in_from_nir(chip, options, tmp_path):
    options = {"effects": ALL_BUT_NOISE} | options
    is_slow = "engine" in options
    model = train(module(dense(), chip, **options), 0 if is_slow else 3)
    assert_runs_alike(model, chip, task(1 if is_slow else 16)[0], tmp_path / "net.nir", **options)


@pytest.mark.parametrize(("chip", "most"), [("rolls", 7), ("sc28", 31), ("flann", 3), ("dls", 127)])
def test_the_graph_holds_the_chips_levels(chip, most):
    weights = train(module(dense(), chip), 3).to_nir().nodes["fc1"].weight
    assert 3 <= len(np.unique(weights.round(6))) <= most


def test_a_shared_leak_is_one_trained_value():
    with pytest.warns(MappingWarning, match="'last' trains with a tau_m of .* shares"):
        model = module(dense(last_tau=3.0), "sc28")
    before = model.to_nir().nodes["hidden"].tau[0]
    nodes = train(model, 20, 0.05).to_nir().nodes
    assert model.log_tau_m.shape == (1,)
    assert len({*nodes["hidden"].tau, *nodes["last"].tau}) == 1 and nodes["last"].tau[0] != before
    assert module(dense(last_tau=3.0), "rolls").log_tau_m.shape == (2,)


@pytest.mark.parametrize(("chip", "room"), [("dls", 32), ("sc28", 128), ("flann", 128)])
def test_it_learns_which_inputs_to_keep(chip, room):
    of_task = {"shape": (300,), "telling": slice(150, 162)}
    graph = dense(300)
    graph.nodes["fc1"].weight[:, 150:162] = 0  # so none of them has a synapse at first
    with pytest.warns(MappingWarning, match="'hidden' has up to 301 inputs.*Training chooses"):
        model = module(graph, chip, timestep=5.0)
    kept = train(model, 105, **of_task).to_nir().nodes["fc1"].weight != 0
    assert kept.sum(axis=1).max() <= room
    assert kept[:, 150:162].mean() > 1.5 * kept.mean()
    assert accuracy(model, **of_task) > 0.6  # without those inputs, a third


def test_signs_change_without_a_new_mapping(monkeypatch):
    for chip in ("dls_full", "rolls"):
        model = module(dense(), chip)
        before = np.sign(model.to_nir().nodes["fc1"].weight)
        with monkeypatch.context() as patch:
            patch.setattr(loop, "Bench", None)
            train(model, 30, 0.03)
        assert (before * np.sign(model.to_nir().nodes["fc1"].weight) < 0).any()


def test_the_network_of_cramer_et_al_trains_on_one_chip():
    graph = dense(256, 253)
    graph.nodes["fc1"] = nir.Linear(graph.nodes["fc1"].weight)
    model = module(graph, "dls_full", chips=1)
    usage = model.get_mapping().to_dict()["usage"]
    assert model.notes == []
    assert usage["synapses"]["used"] == 2 * (256 * 253 + 253 * 3)


def test_any_die_trains_on_many_and_evaluates_on_die_0():
    x = task(4)[0]
    anywhere, on_first = (
        module(dense(), "rolls", effects="mismatch", chip_seed=die, readout_range=20.0)
        for die in ("any", 0)
    )
    batches = [anywhere(x) for _ in range(2)]
    assert not torch.allclose(*batches) and torch.equal(on_first(x), on_first(x))
    assert torch.equal(anywhere.eval()(x), on_first.eval()(x))


@pytest.mark.parametrize("chip", ["dls", "flann"])
def test_a_seed_gives_the_same_weights_whatever_is_done_between(chip):
    def trained(threads, interrupted):
        model = train(module(dense(200), chip, chip_seed="any", threads=threads), 20, shape=(200,))
        if interrupted:
            accuracy(model, shape=(200,))
            state, model = (
                copy.deepcopy(model).state_dict(),
                module(dense(200), chip, chip_seed="any"),
            )
            model.load_state_dict(state)
        return train(model, 10, shape=(200,)).state_dict()

    torch.testing.assert_close(trained(1, False), trained(2, True), rtol=0, atol=0, equal_nan=True)


def test_a_trained_graph_goes_on_where_it_was():
    model, x = module(dense(), "sc28", timestep=2.0, substeps=2, effects="weights"), task(64)[0]
    graph = train(model, 30).to_nir()
    again = ChipModule(graph, "sc28", 1.0, effects="weights").to_nir()
    old, new = (deployed(own, "sc28", timestep=2.0, effects="weights")[1] for own in (graph, again))
    assert new.notes == [] and np.abs(old.run(x) - new.run(x)).mean() < 0.1 * old.run(x).std()


def test_a_whole_module_is_saved_and_takes_double_precision(tmp_path):
    torch.set_default_dtype(torch.float64)
    try:
        model, x = train(module(dense(), "dls", effects="weights"), 2), task(2)[0]
    finally:
        torch.set_default_dtype(torch.float32)
    torch.save(model, tmp_path / "model.pt")
    assert torch.equal(
        torch.load(tmp_path / "model.pt", weights_only=False).eval()(x), model.eval()(x)
    )


def test_a_trained_leak_reaches_a_node_that_had_one_number_for_all(tmp_path):
    graph = dense()
    graph.nodes["hidden"] = neurons("LIF", ())
    model = module(graph, "dls", effects="none")
    model.log_tau_m.data[:] = torch.linspace(-1, 0, 23)
    nir.write(tmp_path / "net.nir", model.to_nir())
    decay = 1 - 1 / nir.read(tmp_path / "net.nir").nodes["hidden"].tau
    np.testing.assert_allclose(decay, (7 / 8) ** np.exp(-np.linspace(-1, 0, 23)[:20]), rtol=1e-5)


def test_events_that_wait_bring_a_warning():
    model = module(dense(), "dls", timestep=0.1)
    with pytest.warns(MappingWarning, match="event delay"):
        model(torch.ones(2, 10, 12))


def test_the_users_own_network_is_left_alone():
    sim, graph = load_backend("dls"), dense()
    sim.setup(timestep=0.25)
    state, weight = sim.simulator.state, graph.nodes["fc1"].weight.copy()
    train(module(graph, "dls"), 2).to_nir()
    assert sim.simulator.state is state and not state.network.populations
    np.testing.assert_array_equal(graph.nodes["fc1"].weight, weight)


def test_a_trained_file_runs_without_torch(tmp_path):
    nir.write(tmp_path / "net.nir", module(dense(), "dls").to_nir())
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "import numpy, pynn_neuromorph.dls as sim; from pynn_neuromorph import from_nir\n"
        "sim.setup(timestep=1.0); network = from_nir(sys.argv[1], sim, 1.0)\n"
        "print(network.run(numpy.ones((2, 5, 12))).shape, network.notes)\n"
        "import pynn_neuromorph.training"
    )
    command = [sys.executable, "-c", script, tmp_path / "net.nir"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "(2, 5, 3) []\n"
    assert "extra `train`" in done.stderr
