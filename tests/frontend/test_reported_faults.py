"""Faults that users of other PyNN backends have reported."""

import gc
import sys
import weakref

import numpy as np
import pytest
from frontend_helpers import (
    REST,
    charging,
    ideal,
    neurons,
    pairs,
    signal,
    sources,
    trains,
    voltages,
)
from pyNN.errors import InvalidParameterValueError


def test_reset_keeps_parameters_and_restores_time_and_state(sim):
    sim.setup(effects="none")
    cells = neurons(sim, 2)
    cells.initialize(v=[-60.0, -55.0])
    sim.run(5)
    cells.set(i_offset=2.0, v_thresh=-52.0)
    sim.run(40)
    sim.reset()
    assert sim.get_current_time() == 0
    assert cells.get(["i_offset", "v_thresh"]) == [2.0, -52.0]
    sim.run(40)
    after_reset = voltages(cells), trains(cells)

    sim.setup(effects="none")
    fresh = neurons(sim, 2, i_offset=2.0, v_thresh=-52.0)
    fresh.initialize(v=[-60.0, -55.0])
    sim.run(40)
    assert after_reset[1] == trains(fresh) != [[], []]
    np.testing.assert_array_equal(after_reset[0], voltages(fresh))


@pytest.mark.parametrize("effects", ["none", ["timing", "capacity"]])
def test_no_spike_or_synaptic_current_survives_reset(sim, effects):
    sim.setup(effects=effects)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 8.0, 9.9, 10.0]))
    driver, cell = neurons(sim, i_offset=50.0), neurons(sim)
    for pre in (source, driver):
        sim.Projection(pre, cell, sim.AllToAllConnector(), sim.StaticSynapse(weight=1, delay=5))
    sim.run(10)
    assert voltages(cell).max() > REST
    sim.reset()
    source.set(spike_times=[])
    driver.set(i_offset=0.0)
    sim.run(20)
    assert voltages(cell) == pytest.approx(REST)


def test_reset_keeps_the_weights_that_the_script_set():
    sim = ideal()
    cells = neurons(sim, 2)
    projection = sim.Projection(cells, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=1))
    sim.run(1)
    projection.set(weight=[0.25, 0.5])
    sim.reset()
    assert projection.get("weight", "list", with_address=False) == pytest.approx([0.25, 0.5])


@pytest.mark.parametrize("through", ["population", "view", "assembly"])
def test_clearing_leaves_nothing_and_the_next_signal_starts_now(through):
    sim = ideal()
    cells = neurons(sim, 2, i_offset=2.0)
    sim.run(20)
    sim.reset()
    sim.run(30)
    handle = {"population": cells, "view": cells[:], "assembly": cells[:1] + cells[1:]}[through]
    first = handle.get_data(clear=True)
    assert len(first.segments) == 2
    assert len(cells.get_data().segments) == 1
    assert trains(cells) == [[], []]
    assert cells.mean_spike_count() == 0
    sim.run(20)
    v = signal(cells)
    assert (float(v.t_start), v.shape) == (30, (201, 2))
    assert v[0, 0] == first.segments[1].analogsignals[0][-1, 0]
    assert min(trains(cells)[0]) > 30


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([], [[], []]),
        (np.array([]), [[], []]),
        ([[], []], [[], []]),
        ([[], [3.0]], [[], [3.0]]),
        ([[3.0], []], [[3.0], []]),
        ([[2.0, 3.0, 4.0], [5]], [[2.0, 3.0, 4.0], [5.0]]),
        ([np.array([2.0, 3.0]), np.array([])], [[2.0, 3.0], []]),
        ([(2.0, 3.0), (4.0,)], [[2.0, 3.0], [4.0]]),
        ([2.0, 3.0], [[2.0, 3.0], [2.0, 3.0]]),
        (np.array([2.0, 3.0]), [[2.0, 3.0], [2.0, 3.0]]),
        ([2.0, 2.0, 2.03], [[2.0, 2.0, 2.03]] * 2),
    ],
)
@pytest.mark.parametrize("when", ["creation", "later", "assembly"])
def test_spike_arrays_may_be_empty_and_ragged(times, expected, when):
    sim = ideal()
    cells = sources(sim, 2, sim.SpikeSourceArray(spike_times=times if when == "creation" else [9]))
    sim.run(1)
    if when != "creation":
        (cells if when == "later" else cells[:1] + cells[1:]).set(spike_times=times)
    sim.run(10)
    assert trains(cells) == expected


def test_spike_array_is_set_from_a_matrix():
    sim = ideal()
    cells = sources(sim, 2, sim.SpikeSourceArray())
    cells.set(spike_times=np.array([[2.0, 3.0], [4.0, 5.0]]))
    sim.run(10)
    assert trains(cells) == [[2, 3], [4, 5]]


def test_spike_array_is_created_from_a_matrix():
    sim = ideal()
    cells = sources(sim, 2, sim.SpikeSourceArray(spike_times=np.array([[2.0, 3.0], [4.0, 5.0]])))
    sim.run(10)
    assert trains(cells) == [[2, 3], [4, 5]]


@pytest.mark.parametrize("times", [[], [[]], [4.0], [[4.0]], [[4.0, 5.0]]])
def test_spike_array_of_one_cell(times):
    sim = ideal()
    created = sources(sim, 1, sim.SpikeSourceArray(spike_times=times))
    changed = sources(sim, 3, sim.SpikeSourceArray())
    changed[1:2].set(spike_times=times)
    sim.run(10)
    assert trains(created)[0] == trains(changed)[1] == np.ravel(times).tolist()


@pytest.mark.parametrize("times", [[3.0, 2.0], [[1.0], [3.0, 2.0]], [-1.0], [np.nan]])
def test_bad_spike_times_are_an_error_that_changes_nothing(times):
    sim = ideal()
    with pytest.raises(InvalidParameterValueError, match="spike_times must be"):
        sim.Population(2, sim.SpikeSourceArray(spike_times=times))
    cells = sources(sim, 2, sim.SpikeSourceArray(spike_times=[1.0]))
    with pytest.raises(InvalidParameterValueError, match="spike_times must be"):
        cells.set(spike_times=times)
    sim.run(5)
    assert trains(cells) == [[1.0], [1.0]]


def test_one_to_one_joins_populations_of_one_cell(sim):
    sim.setup()
    pre, post = neurons(sim), neurons(sim)
    synapse = sim.StaticSynapse(weight=0.5)
    assert pairs(sim.Projection(pre, post, sim.OneToOneConnector(), synapse)) == [(0, 0)]


@pytest.mark.parametrize("duration", [10.03, 9.96, 0.01])
@pytest.mark.parametrize("interval", [1.0, 0.33, 0.001, 0.0, 100.0])
def test_a_run_off_the_time_grid_ends_despite_callbacks(duration, interval):
    sim = ideal()
    neurons(sim)
    assert sim.run(duration, callbacks=[lambda t: t + interval]) == round(duration, 1)


def test_currents_into_one_cell_add_up_and_one_source_feeds_many():
    sim = ideal()
    cells, others = neurons(sim, 3, i_offset=0.05), neurons(sim, 2)
    shared = sim.DCSource(amplitude=0.1)
    shared.inject_into(cells[:2] + others)
    shared.inject_into([cells[0]])
    cells[1].inject(sim.StepCurrentSource(times=[0.0], amplitudes=[0.2]))
    cells[1:].inject(sim.ACSource(amplitude=0.0, offset=0.03))
    cells[2:].inject(sim.NoisyCurrentSource(mean=0.3, stdev=0.0))
    sim.run(30)
    assert voltages(cells)[-1] == pytest.approx(charging([0.25, 0.38, 0.38], 30))
    assert voltages(others)[-1] == pytest.approx(charging([0.1, 0.1], 30))


def test_several_synapses_between_one_pair_survive_get_and_set(sim):
    sim.setup(effects="none")
    listed = [(0, 1, 0.1, 1.0), (0, 1, 0.2, 2.0), (0, 1, 0.2, 2.0), (1, 0, 0.4, 1.0)]
    pre = sim.Population(2, sim.SpikeSourceArray(spike_times=[1.0]))
    projection = sim.Projection(pre, neurons(sim, 2), sim.FromListConnector(listed))
    np.testing.assert_allclose(projection.get(["weight", "delay"], "list"), listed)
    for how, expected in {"sum": 0.5, "min": 0.1, "max": 0.2, "first": 0.1, "last": 0.2}.items():
        matrix = projection.get("weight", "array", multiple_synapses=how)
        np.testing.assert_allclose(matrix, [[np.nan, expected], [0.4, np.nan]])
    for value, expected in [
        ([0.5, 0.6, 0.7, 0.8], [0.5, 0.6, 0.7, 0.8]),
        (np.array([[np.nan, 0.1], [0.2, np.nan]]), [0.1, 0.1, 0.1, 0.2]),
        (0.3, [0.3] * 4),
    ]:
        projection.set(weight=value)
        sim.run(1)
        assert projection.get("weight", "list", with_address=False) == pytest.approx(expected)


def test_several_synapses_between_one_pair_all_act(sim):
    sim.setup(effects="none")
    pre, post = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0])), neurons(sim, 2)
    listed = [(0, 0, 0.25, 1.0)] * 4 + [(0, 1, 1.0, 1.0)]
    sim.Projection(pre, post, sim.FromListConnector(listed))
    sim.run(20)
    assert voltages(post).max() > REST + 1
    np.testing.assert_allclose(*voltages(post).T)


def test_a_thousand_rounds_do_not_grow_memory():
    def one_round():
        sim = ideal()
        source, cells = sim.Population(2, sim.SpikeSourcePoisson(rate=1000.0)), neurons(sim, 2)
        sim.Projection(source, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.1))
        cells.inject(sim.DCSource())
        sim.run(1)
        cells.get_data()
        sim.end()
        return weakref.ref(sim.simulator.state)

    def blocks_after(rounds):
        states = [one_round() for _ in range(rounds)]
        gc.collect()
        assert not any(state() for state in states[:-1])
        del states
        return sys.getallocatedblocks()

    before = blocks_after(100)
    assert blocks_after(900) - before < 450  # one object kept in each round would be 900
