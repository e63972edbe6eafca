"""The host's currents are events: of the sizes that a synapse can give, at rates that it takes."""

import numpy as np
import pytest

from pynn_neuromorph import flann, rolls, sc28

EFFECTS = "capacity,weights,parameters,timing"


def membranes(cells):
    return cells.get_data("v").segments[-1].analogsignals[0].magnitude + 65.0


def lines(sim):
    return {d["parameter"]: d for d in sim.get_mapping().to_dict()["deviations"]}


def silent_input(sim, cells, synapse, size=1, **options):
    sources = sim.Population(size, sim.SpikeSourceArray())
    return sim.Projection(sources, cells, sim.AllToAllConnector(), synapse, **options)


def flann_cells(size, current, low, high, n_inputs=1, **options):
    flann.setup(**{"effects": EFFECTS, "chips": 1} | options)
    cells = flann.Population(size, flann.IF_constant_leak(i_leak=0.0, i_offset=current))
    silent_input(flann, cells, flann.StopLearningSynapse(w_min=low, w_max=high), n_inputs)
    cells.record("v")
    return cells


@pytest.mark.parametrize("options", [{}, {"engine": "brian2"}, {"precision": "single"}])
def test_a_current_on_flann_comes_in_jumps_of_an_efficacy(options):
    cells = flann_cells(1, 0.9, 4.0, 8.0, **options)
    flann.run(12.0)
    rises = np.diff(membranes(cells)[:, 0])
    np.testing.assert_allclose(rises[rises != 0], [4.0] * 3)
    # 4 pC at 0.9 nA take 4.44 ms, and the train starts half way through a period.
    assert np.flatnonzero(rises).tolist() == [22, 66, 111]
    assert "jumps of 4 mV" in lines(flann)["i_offset"]["reason"]


def test_a_source_that_comes_later_and_new_weights_change_the_events():
    flann.setup(effects=EFFECTS)
    cell = flann.Population(1, flann.IF_constant_leak(i_leak=0.0, v_floor=-80.0))
    inhibition = silent_input(
        flann, cell, flann.StaticSynapse(weight=-3.0), receptor_type="inhibitory"
    )
    cell.record("v")
    flann.run(1.0)
    cell.inject(flann.DCSource(amplitude=-1.0))
    flann.run(9.0)
    inhibition.set(weight=-0.01)
    flann.run(1.0)
    falls = -np.diff(membranes(cell)[:, 0])
    np.testing.assert_allclose(falls[:100][falls[:100] != 0], [3.0] * 3)
    np.testing.assert_allclose(falls[100:], 0.1)  # ten events in each step act by their mean


@pytest.mark.parametrize(
    "options", [{"effects": "capacity,parameters,timing"}, {"assumptions": {"smooth_step": 1e9}}]
)
def test_the_ideal_current_can_be_had_back(options):
    cells = flann_cells(1, 0.1, 4.0, 8.0, **options)
    flann.run(1.0)
    np.testing.assert_allclose(np.diff(membranes(cells)[:, 0]), 0.01)


def test_the_bus_limits_the_currents_of_a_chip():
    cells = flann_cells(128, 1.0, 0.005, 0.02)
    flann.run(10.0)
    assert membranes(cells)[-1].sum() / 0.02 / 10.0 == pytest.approx(0.9 * 5000)
    line = lines(flann)["current (nA)"]
    assert (line["requested"], line["realised"], line["rounding"]) == (1.0, 4500 / 6400, False)
    assert "6400 events" in line["reason"]


@pytest.mark.parametrize("n_free", [1, 2])
def test_a_synapse_takes_one_event_in_a_pulse(n_free):
    cells = flann_cells(1, 10.0, 0.0, 0.003, n_inputs=128 - n_free)
    flann.run(1.0)
    assert membranes(cells)[-1, 0] == pytest.approx(n_free)  # 0.003 mV in 0.003 ms each


@pytest.mark.parametrize(("current", "duration"), [(0.0, 0.5), (0.5, 1.0)])
def test_spikes_get_the_time_that_the_currents_leave_on_the_bus(current, duration):
    """2500 events take 0.5 ms. Currents of 2500 events a millisecond take half of the bus."""
    flann.setup(effects=EFFECTS, chips=1)
    driven, listeners = (flann.Population(50, flann.IF_constant_leak(i_leak=0.0)) for _ in "ab")
    sources = flann.Population(50, flann.SpikeSourceArray(spike_times=[1.0]))
    synapse = flann.StopLearningSynapse(w_min=0.0, w_max=0.01, x=1.0)
    flann.Projection(sources, listeners, flann.AllToAllConnector(), synapse)
    listeners.record("v")
    flann.run(0.5)
    driven.set(i_offset=current)
    flann.run(3.0)
    assert np.count_nonzero(np.diff(membranes(listeners)[:, 0])) == round(duration / 0.1)


def test_rolls_shares_the_weight_and_time_constant_of_a_virtual_synapse():
    rolls.setup(effects=EFFECTS)
    cells = rolls.Population(2, rolls.IF_curr_exp(tau_m=600.0, i_offset=[0.05, 0.0]))
    silent_input(rolls, cells, rolls.StaticSynapse(weight=1.0), size=300)
    cells.record("v")
    rolls.run(90.0)
    # An event of about 5 pC comes once in 100 ms, and the first after half of that.
    tau, tau_m = cells.get("tau_syn_E"), cells.get("tau_m")
    v, since = membranes(cells)[:, 0], 90.0 - 10 * tau
    assert not v[:480].any()
    psp = (np.exp(-since / tau_m) - np.exp(-since / tau)) / (1 / tau - 1 / tau_m)
    assert v[-1] == pytest.approx(psp, rel=1e-3)


def sc28_currents(wanted, n_sources, weight):
    """The mean currents, from membranes that have settled."""
    sc28.setup(effects=EFFECTS, chips=1)
    cell = sc28.IF_curr_exp(i_offset=wanted, tau_m=5.0, v_thresh=100.0)
    cells = sc28.Population(len(wanted), cell)
    silent_input(sc28, cells, sc28.StaticSynapse(weight=weight), size=n_sources)
    cells.record("v")
    sc28.run(300.0)
    return membranes(cells)[1000:].mean(axis=0) / cells.get("tau_m"), cells.get("tau_syn_E")


def test_a_row_of_sc28_gives_at_most_its_largest_weight_in_each_cycle():
    (got,), tau = sc28_currents([5.0], 127, 0.1)
    assert got == pytest.approx(0.1 * tau / 0.62, rel=0.01)
    assert "one event in a cycle" in lines(sc28)["current (nA)"]["reason"]


@pytest.mark.parametrize(("free_rows", "expected"), [(1, [1.5, 0.7, 0.1]), (3, [1.5, 0.74, 0.06])])
def test_neurons_of_sc28_that_share_a_row_get_4_bit_currents(free_rows, expected):
    got, _ = sc28_currents([1.5, 0.74, 0.06], 128 - free_rows, 0.3)
    np.testing.assert_allclose(got, expected, rtol=0.015)
    assert ("current (nA)" in lines(sc28)) == (free_rows == 1)


def test_a_current_source_on_sc28_lags_by_the_time_constant_of_its_row():
    sc28.setup(effects=EFFECTS)
    cell = sc28.Population(1, sc28.IF_curr_exp(tau_m=600.0, v_thresh=100.0))
    silent_input(sc28, cell, sc28.StaticSynapse(weight=0.2), size=127)
    cell.inject(sc28.DCSource(amplitude=0.5))
    cell.record("v")
    sc28.run(30.0)
    assert membranes(cell)[-1, 0] == pytest.approx(0.5 * (30 - cell.get("tau_syn_E")), abs=0.4)
