"""What only ROLLS has."""

import numpy as np
import pytest
from bistable_helpers import (
    amplitudes,
    connect_all,
    deviations,
    neurons,
    signal,
    sources,
    spikes,
    tsodyks_markram,
)
from scipy.integrate import solve_ivp

import pynn_neuromorph.rolls as sim
from pynn_neuromorph import MappingError

TRAIN = np.array([5.0, 15.0, 22.0, 50.0, 52.0, 180.0])


@pytest.mark.parametrize(("b", "v_reset"), [(0.04, -60.0), (0.1, -45.0)], ids=["adapts", "bursts"])
def test_the_neuron_follows_the_adex_equations(b, v_reset):
    def slopes(t, state):
        v, w = state
        leak_and_onset = (-60 - v + 2 * np.exp(min(v + 50, 30) / 2)) / 20
        return leak_and_onset + (0.25 - w) / 0.2, (0.002 * (v + 60) - w) / 120

    def fires(t, state):
        return state[0] + 35

    fires.terminal = True
    expected, state = [], (-60.0, 0.0)
    for _ in range(7):
        solution = solve_ivp(slopes, (0, 500), state, events=fires, rtol=1e-9, atol=1e-9)
        expected.append(solution.t[-1])
        state = (v_reset, solution.y[1, -1] + b)

    sim.setup(0.01, effects="none", strict=True)
    shape = {"cm": 0.2, "tau_m": 20.0, "v_rest": -60.0, "v_thresh": -50.0, "v_spike": -35.0}
    shape |= {"a": 2.0, "b": b, "tau_w": 120.0, "v_reset": v_reset, "tau_refrac": 0.0}
    cell = sim.Population(1, sim.EIF_curr_exp_isfa_ista(i_offset=0.25, **shape))
    cell.initialize(v=-60.0)
    cell.record("spikes")
    sim.run(round(sum(expected)) + 2)
    assert max(expected) > 2 * min(expected)
    np.testing.assert_allclose(np.diff(spikes(cell)[0], prepend=0)[:7], expected, rtol=0.01)


def test_the_learning_array_has_a_slow_integrator_that_the_membrane_gates():
    sim.setup(effects="none")
    # The second neuron stays below the gate.
    cells = neurons(sim, 2, v_rest=[-60.0, -65.0], v_thresh=0.0)
    cells.initialize(v=[-60.0, -65.0])
    slow = sim.StopLearningSynapse(w_max=0.2, x=1.0, tau_nmda=100.0, v_gate=-62.0, delay=1.0)
    connect_all(sim, sources(sim, [[4.0]]), cells, slow)
    cells.record(["v", "isyn_nmda", "isyn_exc"])
    sim.run(200.0)
    t = 0.1 * (np.arange(2001) - 50)
    current = 0.2 * np.exp(-t / 100) * (t >= 0)
    np.testing.assert_allclose(signal(cells, "isyn_nmda"), np.c_[current, current], 0, 1e-9)
    assert not signal(cells, "isyn_exc").any()
    psp = 0.2 * 20 * 100 / 80 * (np.exp(-t / 100) - np.exp(-t / 20)) * (t >= 0)
    np.testing.assert_allclose(signal(cells, "v"), np.c_[psp - 60, 0 * psp - 65], 0, 1e-4)


def test_each_excitatory_synapse_depresses_by_its_own_spikes():
    sim.setup(effects="none", strict=True)
    cells = neurons(sim, 2)
    trains = [TRAIN, TRAIN[::2] + 1]
    synapse = sim.TsodyksMarkramSynapse(weight=0.8, U=0.4, tau_rec=150.0)
    sim.Projection(sources(sim, trains), cells, sim.OneToOneConnector(), synapse)
    cells.record("isyn_exc")
    sim.run(51.0)
    cells.set(v_thresh=-49.0)  # a new mapping must not refresh the synapses
    sim.run(150.0)
    for train, current in zip(trains, signal(cells, "isyn_exc").T):
        expected = 0.8 * tsodyks_markram(train, 0.4, 150.0, 0.0, 5.0)
        np.testing.assert_allclose(amplitudes(current, 5.0), expected)


def test_facilitation_and_inhibitory_depression_are_reported():
    sim.setup(effects="none")
    inputs, cell = sources(sim, [TRAIN]), neurons(sim, 1)
    for receptor, weight in (("excitatory", 1.0), ("inhibitory", -1.0)):
        synapse = sim.TsodyksMarkramSynapse(weight=weight, U=0.2, tau_facil=50.0 * (weight > 0))
        connect_all(sim, inputs, cell, synapse, receptor_type=receptor, label=receptor)
    cell.record(["isyn_exc", "isyn_inh"])
    sim.run(200.0)
    found = [(d["subject"], d["parameter"], d["realised"]) for d in deviations(sim)]
    assert found == [("excitatory", "tau_facil", 0), ("inhibitory", "tau_rec", 0)]
    depressing = tsodyks_markram(TRAIN, 0.2, 100.0, 0.0, 5.0)
    np.testing.assert_allclose(amplitudes(signal(cell, "isyn_exc")[:, 0], 5.0), depressing)
    np.testing.assert_allclose(amplitudes(signal(cell, "isyn_inh")[:, 0], 5.0), [-0.2] * 6)


def test_static_synapses_take_the_virtual_synapse_or_else_depress_with_the_rest():
    sim.setup(effects=["parameters"])
    cells = neurons(sim, 3)
    inputs = sources(sim, [TRAIN])
    connect_all(sim, sources(sim, [[]]), cells, sim.TsodyksMarkramSynapse(weight=1.0, U=0.5))
    connect_all(sim, inputs, cells[:2], sim.StaticSynapse(weight=0.3), label="common")
    connect_all(sim, inputs, cells[2:], sim.StaticSynapse(weight=0.2), label="rare")
    cells.record("isyn_exc")
    sim.run(200.0)
    assert [entry["subject"] for entry in deviations(sim, "U")] == ["rare"]
    common, _, rare = (amplitudes(i, cells.get("tau_syn_E")) for i in signal(cells, "isyn_exc").T)
    np.testing.assert_allclose(common, [0.3] * 6)
    np.testing.assert_allclose(rare, 0.2 / 0.5 * tsodyks_markram(TRAIN, 0.5, 100, 0, 5), rtol=0.02)


def homeostatic(n, **parameters):
    cell = sim.EIF_curr_exp_isfa_ista(target_rate=20.0, tau_homeostasis=2000.0, **parameters)
    cells = sim.Population(n, cell)
    cells.record("scale", sampling_interval=100.0)
    return cells


def test_a_silent_neuron_scales_up_exponentially_as_far_as_the_limit():
    sim.setup(effects="none")
    cell = homeostatic(1)
    sim.run(3000.0)
    cell.set(v_reset=-69.0)
    sim.run(4000.0)
    expected = np.minimum(np.exp(100.0 * np.arange(71) / 2000), 16)
    np.testing.assert_allclose(signal(cell, "scale")[:, 0], expected, rtol=1e-6)


def test_homeostasis_brings_unlike_neurons_to_the_target_rate():
    sim.setup(effects="none")
    cells = homeostatic(3)
    inputs = sim.Population(3, sim.SpikeSourcePoisson(rate=[500.0, 2000.0, 8000.0]))
    sim.Projection(inputs, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.08))
    sim.run(15_000.0)
    cells.record("spikes")
    sim.run(10_000.0)
    np.testing.assert_allclose([len(train) / 10 for train in spikes(cells)], 20, rtol=0.03)
    scale = signal(cells, "scale")[-1]
    np.testing.assert_allclose(scale[:-1] / scale[1:], 4, rtol=0.2)


@pytest.mark.parametrize(("fan_in", "rows"), [(256, 1), (257, 2), (1025, 8)])
def test_the_demultiplexer_trades_neurons_for_synapses(fan_in, rows):
    for extra in (0, 1):
        sim.setup(chips=1)
        cells = neurons(sim, 256 // rows + extra)
        inputs = sim.Population(fan_in, sim.SpikeSourceArray())
        connect_all(sim, inputs, cells[:1], sim.StopLearningSynapse())
        if extra:
            with pytest.raises(MappingError, match="de-multiplexer" if rows > 1 else "257 neurons"):
                sim.get_mapping()
        else:
            (chip,) = sim.get_chips()
            assert 2 ** int(chip.registers["demux"][0]) == rows
            assert np.flatnonzero(chip.cells >= 0).tolist() == [*range(0, 256, rows)]


def test_one_neuron_can_hear_every_synapse_of_the_chip():
    sim.setup(effects=["capacity"], chips=1)
    cell, n = neurons(sim, 1, tau_syn_E=1e12), 256 * 256
    inputs = sim.Population(n, sim.SpikeSourceArray(spike_times=[1.0]))
    weights = np.linspace(1e-6, 2e-6, n)[:, None]
    learning = connect_all(sim, inputs, cell, sim.StopLearningSynapse(w_max=weights, x=1.0))
    connect_all(sim, inputs, cell, sim.StaticSynapse(weight=3 * weights))
    cell.record("isyn_exc")
    sim.run(2.0)
    assert signal(cell, "isyn_exc")[-1, 0] == pytest.approx(4 * weights.sum())
    assert sim.get_chips()[0].registers["potentiated"].all() and len(learning) == n
    usage = sim.get_mapping().to_dict()["usage"]
    assert usage["neurons lost to the de-multiplexer"]["used"] == 255


def test_lent_rows_learn_from_the_neuron_that_they_feed():
    sim.setup()
    cells = neurons(sim, 2, i_offset=[2.2, 0.0])
    inputs = sim.Population(600, sim.SpikeSourcePoisson(rate=400.0))
    projection = connect_all(sim, inputs, cells, sim.StopLearningSynapse(w_max=1e-5))
    sim.run(1500.0)
    potentiated = (projection.get("x", "array") > 0.5).mean(axis=0)
    assert potentiated[0] > 0.98 and potentiated[1] == 0


@pytest.mark.parametrize(
    ("asked", "code", "full_scale_pa"), [(100.0, 6, 15), (5.0, 121, 15), (1.0, 87, 105)]
)
def test_a_time_constant_comes_from_an_8_bit_current(asked, code, full_scale_pa):
    sim.setup(effects=["parameters"])
    tau = 1.0 * 25 / (0.7 * code / 255 * full_scale_pa)  # pF · mV / pA
    cell = neurons(sim, 1, tau_syn_E=asked)
    connect_all(sim, sources(sim, [[1.0]]), cell, sim.StaticSynapse(weight=0.1))
    cell.record("isyn_exc")
    sim.run(5.0)
    assert cell.get("tau_syn_E") == pytest.approx(tau)
    before, after = signal(cell, "isyn_exc")[-2:, 0]
    assert 0.1 / np.log(before / after) == pytest.approx(tau)
    assert deviations(sim, "tau_syn_E")[0]["requested"] == asked


def volley(timestep, effects, stops):
    """When the host hears of 256 spikes that were fired in the first step."""
    sim.setup(timestep, effects=effects)
    cells = neurons(sim, 256)
    cells.initialize(v=-40.0)
    cells.record("spikes")
    for stop in stops:
        sim.run_until(stop)
    return np.sort(np.concatenate(spikes(cells)))


@pytest.mark.parametrize("stops", [[0.1], [0.003, 0.02, 0.1]])
def test_spikes_leave_on_the_output_bus_one_in_200_ns(stops):
    np.testing.assert_allclose(volley(0.001, ["timing"], stops), 0.001 * (1 + np.arange(256) // 5))
    assert deviations(sim, "event delay")[0]["realised"] == (np.arange(256) // 5).sum()


@pytest.mark.parametrize(("timestep", "effects"), [(0.1, ["timing"]), (0.001, "none")])
def test_no_queue_shows_in_a_long_step_or_without_timing(timestep, effects):
    assert volley(timestep, effects, [0.1]).tolist() == [timestep] * 256
    assert deviations(sim) == []
