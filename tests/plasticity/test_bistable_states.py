"""Setting, reading, freezing, keeping and recording the states, with all effects on."""

import numpy as np
import pytest
from bistable_helpers import connect_all, deviations, neurons, on_each_chip, signal, sources, spikes

from pynn_neuromorph import flann, sc28

START = np.linspace(0.05, 0.95, 24).reshape(6, 4)


def learner(sim, **options):
    """Its neurons fire inside the window, and its states stay away from their bounds a while."""
    sim.setup(**options)
    rng = np.random.default_rng(0)
    inputs = sources(sim, np.sort(rng.uniform(1, 1000, (6, 200))).round(1))
    cells = neurons(sim, 4, i_offset=2.0)
    slow = {"jump_up": 0.02, "drift_up": 1e-4, "drift_down": 1e-4}
    synapse = sim.StopLearningSynapse(0.02, 0.1, START, delay=2.0, **slow)
    projection = connect_all(sim, inputs, cells, synapse)
    cells.record("spikes")
    return cells, projection


def states(projection):
    return projection.get("x", "array")


def outcome(sim, stops, between=lambda cells, projection: None):
    cells, projection = learner(sim)
    for stop in stops:
        sim.run_until(stop)
        between(cells, projection)
    assert ((states(projection) > 0.5) != (START > 0.5)).any()
    return np.concatenate([*spikes(cells), states(projection).ravel()])


def read_only(sim, cells, projection):
    states(projection), sim.get_chips()[0].registers


def set_a_neuron(sim, cells, projection):
    cells.set(v_reset=-65.0)


def set_a_synapse(sim, cells, projection):
    projection.set(w_max=0.1, tau_ca=60.0)


def set_what_was_read(sim, cells, projection):
    projection.set(x=states(projection))


def add_a_projection(sim, cells, projection):
    connect_all(sim, sources(sim, [[]]), cells, sim.StaticSynapse(weight=0.1))


def freeze_and_thaw(sim, cells, projection):
    projection.set(learning=False)
    states(projection)
    projection.set(learning=True)


@pytest.mark.parametrize(
    "change",
    [read_only, set_a_neuron, set_a_synapse, set_what_was_read, add_a_projection, freeze_and_thaw],
)
@on_each_chip
def test_a_run_in_parts_is_the_same_as_in_one(sim, change):
    whole = outcome(sim, [400.0])
    parts = outcome(sim, [0.1, 133.3, 133.4, 290.0, 400.0], lambda *both: change(sim, *both))
    np.testing.assert_allclose(parts, whole, 0, 1e-9)


@on_each_chip
def test_reset_goes_back_to_the_states_that_the_script_last_gave(sim):
    _, projection = learner(sim)
    sim.run(300.0)
    assert (states(projection) != START).all()
    sim.reset()
    np.testing.assert_array_equal(states(projection), START)
    sim.run(100.0)
    projection.set(x=1 - START)
    np.testing.assert_array_equal(states(projection), 1 - START)
    np.testing.assert_allclose(projection.get("weight", "array"), np.where(START < 0.5, 0.1, 0.02))
    sim.run(100.0)
    sim.reset()
    np.testing.assert_array_equal(states(projection), 1 - START)


@on_each_chip
def test_setting_one_state_leaves_what_the_others_have_learned(sim):
    _, projection = learner(sim)
    sim.run(300.0)
    expected = states(projection)
    projection[5].x = expected[1, 1] = 0.25
    np.testing.assert_array_equal(states(projection), expected)


@pytest.mark.parametrize("chips", [None, 1])
@on_each_chip
def test_without_shared_parameters_frozen_synapses_stay_beside_others_that_learn(sim, chips):
    _, projection = learner(sim, chips=chips, effects="capacity,weights,timing,mismatch,noise")
    frozen = np.arange(24).reshape(6, 4) % 3 == 0
    projection.set(learning=~frozen)
    sim.run(1000.0)
    changed = (states(projection) > 0.5) != (START > 0.5)
    assert not changed[frozen].any() and changed[~frozen].sum() >= 4
    assert deviations(sim, "jump_up") == []


@on_each_chip
def test_freezing_one_population_does_not_move_it(sim):
    sim.setup()
    inputs = sources(sim, [[1.0]])
    both = [connect_all(sim, inputs, neurons(sim, 2), sim.StopLearningSynapse()) for _ in range(2)]
    before = sim.get_chips()[0].cells
    both[0].set(learning=False)
    (chip,) = sim.get_chips()
    np.testing.assert_array_equal(chip.cells, before)


@on_each_chip
def test_the_potentiated_register_shows_and_sets_the_states(sim):
    _, projection = learner(sim)
    (chip,) = sim.get_chips()
    sim.run(400.0)
    learned = states(projection)
    assert chip.registers["potentiated"][:, :4].sum(axis=0).tolist() == [*(learned > 0.5).sum(0)]
    chip.write("potentiated", (slice(None), 2), 0)
    assert (states(projection)[learned[:, 2] > 0.5, 2] == 0).all()
    assert (projection.get("weight", "array")[:, 2] == 0.02).all()
    np.testing.assert_array_equal(states(projection)[:, :2], learned[:, :2])
    sim.run(10.0)
    assert (states(projection)[learned[:, 2] > 0.5, 2] < 0.2).all()
    sim.reset()
    np.testing.assert_array_equal(states(projection), START)


@on_each_chip
def test_writing_a_state_keeps_the_exact_weights_of_an_ideal_chip(sim):
    sim.setup(effects="none")
    w_max = np.array([[0.3], [0.7]])
    synapse = sim.StopLearningSynapse(w_max=w_max)
    projection = connect_all(sim, sources(sim, [[], []]), neurons(sim, 1), synapse)
    sim.get_chips()[0].write("potentiated", ..., 1)
    np.testing.assert_allclose(projection.get("weight", "array"), w_max)


@on_each_chip
def test_chosen_synapses_are_recorded(sim):
    _, projection = learner(sim)
    projection.record(["x", "weight"], connections=[2, 9, 23], sampling_interval=10.0)
    seen = [states(projection).flat[[2, 9, 23]]]
    for _ in range(5):
        sim.run(100.0)
        seen.append(states(projection).flat[[2, 9, 23]])
    x = signal(projection, "x")
    assert x.shape == (51, 3)
    np.testing.assert_allclose(x[::10], seen, 0, 1e-12)
    np.testing.assert_allclose(signal(projection, "weight"), np.where(x > 0.5, 0.1, 0.02))
    labels = projection.get_data("x").segments[0].analogsignals[0].array_annotations
    assert labels["presynaptic_index"].tolist() == [0, 2, 5]
    assert labels["postsynaptic_index"].tolist() == [2, 1, 3]


@on_each_chip
def test_states_follow_a_population_that_moves_to_another_chip(sim):
    sim.setup()
    inputs = sim.Population(3, sim.SpikeSourcePoisson(rate=300.0))
    first, second = (neurons(sim, 2, i_offset=2.0) for _ in range(2))
    projection = connect_all(sim, inputs, first + second, sim.StopLearningSynapse(w_max=0.01))
    sim.run(150.0)
    learned = states(projection)
    second.set(v_reset=-60.0)
    assert len(sim.get_chips()) == (1 if sim is sc28 else 2) and learned.any()
    np.testing.assert_array_equal(states(projection), learned)


def test_static_synapses_of_flann_keep_their_state_and_share_the_two_efficacies():
    cells, _ = learner(flann)
    inputs = flann.Population(2, flann.SpikeSourcePoisson(rate=300.0))
    synapse = flann.StaticSynapse(weight=np.tile([[0.03], [0.5]], 4))
    static = connect_all(flann, inputs, cells, synapse, label="static")
    flann.run(1000.0)
    np.testing.assert_allclose(static.get("weight", "array"), np.tile([[0.02], [0.1]], 4))
    assert [entry["subject"] for entry in deviations(flann, "weight")] == ["static"]
