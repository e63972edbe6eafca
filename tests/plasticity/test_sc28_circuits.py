"""What only the switched-capacitor chip has."""

import re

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

import pynn_neuromorph.sc28 as sim
from pynn_neuromorph import MappingError

TRAIN = 10.0 + 20.0 * np.arange(10)
FIGURE_10 = {"U": 0.29, "alpha": 0.5, "tau_u": 300.0, "tau_R": 300.0}
AMPLITUDES = np.array([0.290, 0.347, 0.321, 0.275, 0.230, 0.193, 0.166, 0.147, 0.133, 0.124])
STEP = -np.log(15 / 16)  # of a time constant, between two steps of a decay


def one_to_one(trains, synapse, receptor="excitatory", **parameters):
    cells = neurons(sim, len(trains), **parameters)
    connector = sim.OneToOneConnector()
    projection = sim.Projection(sources(sim, trains), cells, connector, synapse, None, receptor)
    cells.record(["isyn_exc", "isyn_inh"])
    return cells, projection


@pytest.mark.parametrize(("x", "weight"), [(0.0, 0.2), (1.0, 0.7)])
def test_a_learning_synapse_has_its_rows_short_term_plasticity_too(x, weight):
    sim.setup(effects="none", strict=True)
    cell, _ = one_to_one([TRAIN], sim.StopLearningSynapse(0.2, 0.7, x, **FIGURE_10))
    sim.run(220.0)
    found = amplitudes(signal(cell, "isyn_exc")[:, 0], 5.0)
    np.testing.assert_allclose(found, weight * AMPLITUDES, rtol=0.005)


@pytest.mark.parametrize(
    ("U", "tau_rec", "tau_facil", "worst"), [(0.5, 200, 0, 0.05), (0.1, 50, 300, 0.15)]
)
def test_the_reported_error_of_a_fit_is_the_one_that_a_run_shows(U, tau_rec, tau_facil, worst):
    sim.setup(effects="none")
    trains = [1 + gap * np.arange(11) + 500 * (np.arange(11) == 10) for gap in (200, 50, 20)]
    synapse = sim.TsodyksMarkramSynapse(weight=0.5, U=U, tau_rec=tau_rec, tau_facil=tau_facil)
    cells, projection = one_to_one(trains, synapse)
    sim.run(2510.0)
    found = np.array([amplitudes(current, 5.0) for current in signal(cells, "isyn_exc").T])
    wanted = 0.5 * np.array([tsodyks_markram(t, U, tau_rec, tau_facil, 5.0) for t in trains])
    error = np.linalg.norm(found - wanted) / np.linalg.norm(wanted)
    (fit,) = deviations(sim)
    assert float(re.search(r"(\S+) %", fit["reason"])[1]) == pytest.approx(100 * error, rel=0.05)
    assert error < worst and projection.get("weight", "array")[0, 0] == 0.5


def test_currents_and_membranes_decay_in_steps_of_15_sixteenths():
    sim.setup(effects=["timing"])
    cells, _ = one_to_one([[1.0], []], sim.StaticSynapse(weight=0.1), tau_syn_E=30.0, tau_m=50.0)
    cells.initialize(v=-55.0)
    cells.record("v")
    sim.run(100.0)
    courses = {30.0: signal(cells, "isyn_exc")[20:, 0], 50.0: signal(cells, "v")[:, 1] + 65}
    for tau, course in courses.items():
        ratios = course[1:] / course[:-1]
        steps = np.flatnonzero(np.abs(ratios - 1) > 1e-9)
        np.testing.assert_allclose(ratios[steps], 15 / 16)
        assert len(steps) > 25 and np.abs(0.1 * np.diff(steps) - STEP * tau).max() < 0.1


def test_depression_recovers_in_steps_of_15_sixteenths():
    sim.setup(effects=["timing"])
    pauses = np.arange(5.0, 205.0, 5.0)
    synapse = sim.ShortTermSynapse(weight=1.0, U=1.0, alpha=1.0, tau_R=300.0)
    cells, _ = one_to_one([[1.0, 1.0 + pause] for pause in pauses], synapse, tau_syn_E=1e12)
    sim.run(210.0)
    depression = 2 - signal(cells, "isyn_exc")[-1]
    steps = np.log(depression) / np.log(15 / 16)
    np.testing.assert_allclose(steps, np.rint(steps), 0, 1e-6)
    assert np.abs(steps - pauses / (STEP * 300)).max() < 1


def test_counters_set_the_time_constants_or_switch_a_decay_off():
    sim.setup(effects=["parameters"])
    _, projection = one_to_one([[]], sim.ShortTermSynapse(weight=1.0, tau_u=205.0, tau_R=np.inf))
    assert projection[0].tau_u == pytest.approx(22 * 600 / 63) and projection[0].tau_R == np.inf
    projection.set(tau_R=2000.0)
    assert projection[0].tau_R == pytest.approx(600)
    assert "to 600 ms" in deviations(sim, "tau_R")[0]["reason"]


@pytest.mark.parametrize(("temperature", "tau"), [(25.0, 5000.0), (41.0, 1250.0)])
def test_leakage_ends_a_decay_that_is_switched_off(temperature, tau):
    sim.setup(effects=["mismatch"], temperature=temperature, assumptions={"leakage_mismatch": 0})
    synapse = sim.ShortTermSynapse(weight=1.0, U=1.0, alpha=1.0, tau_R=np.inf)
    cell, _ = one_to_one([[1.0, 501.0]], synapse)
    sim.run(510.0)
    rises = np.diff(signal(cell, "isyn_exc")[:, 0])
    first, second = rises[rises > 1e-6]
    assert -500 / np.log(1 - second / first) == pytest.approx(tau, rel=1e-3)


def test_a_temperature_in_kelvin_is_refused():
    with pytest.raises(ValueError, match="temperature must be -55 to 150 °C, not 300"):
        sim.setup(temperature=300.0)


def test_mismatch_lies_mostly_between_rows():
    sim.setup(effects=["mismatch"])
    cells = neurons(sim, 64, tau_syn_E=0.05)
    inputs = sources(sim, np.arange(1.0, 129.0)[:, None])
    connect_all(sim, inputs, cells, sim.StaticSynapse(weight=1.0, delay=0.1))
    cells.record("isyn_exc")
    sim.run(129.0)
    weights = signal(cells, "isyn_exc")[11::10]
    assert weights.shape == (128, 64)
    assert weights.mean(axis=1).std() == pytest.approx(0.1, rel=0.2)
    assert weights.std(axis=1).mean() == pytest.approx(0.01, rel=0.1)


def test_each_synapse_has_two_4_bit_weights():
    sim.setup(effects=["weights"])
    low, high = np.array([[0.0, 0.31, 0.52]]), np.array([[1.5, 0.78, 0.09]])
    synapse = sim.StopLearningSynapse(low, high)
    cells = neurons(sim, 3)
    projection = connect_all(sim, sources(sim, [[1.0, 51.0]]), cells, synapse)
    registers = sim.get_chips()[0].registers
    assert registers["weight"][0, :3].tolist() == [0, 3, 5]
    assert registers["weight_potentiated"][0, :3].tolist() == [15, 8, 1]
    cells.record("isyn_exc")
    sim.run(50.0)
    projection.set(x=1.0)
    sim.run(10.0)
    peaks = signal(cells, "isyn_exc")[[11, 511]]
    np.testing.assert_allclose(peaks, [[0, 0.3, 0.5], [1.5, 0.8, 0.1]], 0, 1e-4)


def test_the_last_word_on_a_weight_stands():
    sim.setup()
    _, projection = one_to_one([[]], sim.StopLearningSynapse(w_max=1.5))
    sim.get_chips()[0].write("weight_potentiated", (0, 0), 5)
    projection.set(x=1.0)
    assert projection[0].weight == pytest.approx(0.5)
    projection.set(w_max=3.0)
    assert projection[0].weight == pytest.approx(3.0)


def test_inhibitory_synapses_learn():
    sim.setup()
    cell = neurons(sim, 1, i_offset=2.5)
    inputs = sim.Population(4, sim.SpikeSourcePoisson(rate=300.0, start=500.0))
    synapse = sim.StopLearningSynapse(w_max=-0.1)
    projection = connect_all(sim, inputs, cell, synapse, receptor_type="inhibitory")
    cell.record("spikes")
    sim.run(2500.0)
    np.testing.assert_allclose(projection.get("weight", "array"), -0.1)
    first, *_, last = np.histogram(spikes(cell)[0], np.arange(0, 2501, 500))[0]
    assert last < 0.85 * first  # 0.6 nA of inhibition


@pytest.mark.parametrize(
    ("bits", "ends"),
    [
        ([], [0.7, 0.3, 0.6]),
        (["stop_up"], [0.6, 0.3, 0.6]),
        (["stop_down"], [0.7, 0.4, 0.6]),
        (["force_up"], [0.7, 0.5, 0.7]),
        (["force_down"], [0.5, 0.3, 0.5]),
        (["force_up", "stop_up"], [0.6, 0.4, 0.6]),
    ],
)
def test_force_and_stop_bits(bits, ends):
    """The neurons are above theta_v, below it, and above it with calcium outside the window."""
    sim.setup(effects="none")
    rest = [-51.0, -65.0, -51.0]
    low = np.array([[-1.0, -1.0, 3.0]])
    rule = {"drift_up": 0.0, "drift_down": 0.0, "ca_up_min": low, "ca_down_min": low}
    synapse = sim.StopLearningSynapse(0.0, 1e-3, np.array([[0.6, 0.4, 0.6]]), **rule)
    cells = neurons(sim, 3, v_rest=rest)
    cells.initialize(v=rest)
    projection = connect_all(sim, sources(sim, [[1.0]]), cells, synapse)
    for bit in bits:
        sim.get_chips()[0].write(bit, ..., 1)
    cells.set(tau_m=21.0)  # the bits outlast a new mapping
    sim.run(5.0)
    np.testing.assert_allclose(projection.get("x", "array")[0], ends)


def test_calcium_is_off_the_chip_so_it_has_no_mismatch():
    sim.setup()
    cells = neurons(sim, 2, i_offset=1.5)
    tau_ca = np.array([[33.3, 77.7]])
    connect_all(sim, sources(sim, [[]]), cells, sim.StopLearningSynapse(tau_ca=tau_ca))
    cells.record(["spikes", "calcium"])
    sim.run(100.0)
    expected = [np.exp((t - 100) / tau).sum() for t, tau in zip(spikes(cells), tau_ca[0])]
    np.testing.assert_allclose(signal(cells, "calcium")[-1], expected)
    assert min(expected) > 1


def test_the_clock_changes_the_power_and_not_the_results():
    results = []
    for speed_up, power in ((1, 1.9), (100, 14.6)):
        sim.setup(speed_up=speed_up, assumptions={"leakage_time": 1e30})
        cell, _ = one_to_one([TRAIN], sim.ShortTermSynapse(weight=1.0))
        sim.run(220.0)
        results.append(signal(cell, "isyn_exc"))
        assert sim.simulator.state.chip.power == pytest.approx(power)
    assert results[0].any()
    np.testing.assert_array_equal(*results)
    for speed_up in (0.5, 101):
        with pytest.raises(ValueError, match="speed_up must be 1 to 100"):
            sim.setup(speed_up=speed_up)


@pytest.mark.parametrize("speed_up", [1, 100])
def test_leakage_follows_the_wall_clock(speed_up):
    """Only leakage, with a time constant of 100 ms in real time, lets the depression recover."""
    exact = {"leakage_time": 100.0, "leakage_mismatch": 0, "row_mismatch": 0}
    sim.setup(speed_up=speed_up, effects="mismatch", assumptions=exact)
    synapse = sim.ShortTermSynapse(weight=1.0, U=0.9, alpha=0.9, tau_u=1.0, tau_R=np.inf)
    cell, _ = one_to_one([[10.0, 110.0]], synapse)
    sim.run(120.0)
    current = signal(cell, "isyn_exc")[:, 0]
    recovered = 1 - 0.9 * np.exp(-1 / speed_up)
    assert current[1000:].max() / current[:1000].max() == pytest.approx(recovered, rel=1e-3)


def two_settings(n_sources):
    sim.setup(effects=["capacity", "parameters"], chips=1)
    inputs, cells = sources(sim, [TRAIN] + [[]] * (n_sources - 1)), neurons(sim, 2)
    connect_all(sim, inputs, cells[:1], sim.ShortTermSynapse(weight=1.0, U=0.25))
    connect_all(sim, inputs, cells[1:], sim.ShortTermSynapse(weight=1.0, U=0.75))
    cells.record("isyn_exc")
    return cells


def test_a_source_with_two_short_term_settings_takes_two_rows():
    cells = two_settings(64)
    sim.run(20.0)
    counted = 1 - (14 / 15) ** np.array([4, 20])  # the settings nearest to 0.25 and 0.75
    np.testing.assert_allclose(signal(cells, "isyn_exc").max(axis=0), counted)
    (entry,) = deviations(sim, "short-term settings of a source")
    assert "64 of the sources take a row for each" in entry["reason"]
    two_settings(65)
    with pytest.raises(MappingError, match="160 rows.*2 short-term settings takes groups of 16"):
        sim.run(1.0)


def test_a_setting_for_each_synapse_becomes_their_mean():
    sim.setup(effects=["parameters"])
    synapse = sim.ShortTermSynapse(weight=1.0, U=np.linspace(0.1, 0.5, 20)[None])
    projection = connect_all(sim, sources(sim, [[]]), neurons(sim, 20), synapse)
    np.testing.assert_allclose(projection.get("U", "array"), 1 - (14 / 15) ** 5)  # nearest to 0.3
    assert "a row has one short-term setting" in deviations(sim, "U")[0]["reason"]


@pytest.mark.parametrize(("name", "in_figure_10"), [("U", 0.29), ("U", 0.96), ("alpha", 0.5)])
def test_the_counters_can_give_the_papers_settings(name, in_figure_10):
    sim.setup()
    synapse = sim.ShortTermSynapse(weight=1.0, **{name: in_figure_10})
    projection = connect_all(sim, sources(sim, [[]]), neurons(sim, 1), synapse)
    assert round(projection.get(name, "array")[0, 0], 2) == in_figure_10


@pytest.mark.parametrize(("effects", "realised"), [("all", 1 / 15), ("none", 0.01)])
def test_a_spike_moves_u_by_at_least_one_switching_event(effects, realised):
    sim.setup(effects=effects)
    synapse = sim.ShortTermSynapse(weight=1.0, U=0.01)
    projection = connect_all(sim, sources(sim, [[]]), neurons(sim, 1), synapse)
    assert projection.get("U", "array")[0, 0] == pytest.approx(realised)
    assert len(deviations(sim, "U")) == (effects == "all")


@pytest.mark.parametrize(("other_jump", "reported"), [(0.1, 0), (0.2, 1)])
def test_jumps_that_differ_along_a_row_are_reported(other_jump, reported):
    sim.setup()
    inputs = sources(sim, [[]])
    for jump in (0.1, other_jump):
        connect_all(sim, inputs, neurons(sim, 2), sim.StopLearningSynapse(jump_up=jump))
    assert len(deviations(sim, "jump_up")) == reported


def test_a_row_that_is_kept_serves_every_neuron():
    sim.setup(synapse_loss=True, chips=1)
    weights = np.random.default_rng(1).uniform(1, 2, (150, 4))
    inputs, synapse = sources(sim, [[]] * 150), sim.StaticSynapse(weight=weights)
    projection = connect_all(sim, inputs, neurons(sim, 4), synapse)
    kept = ~np.isnan(projection.get("weight", "array"))
    assert kept[np.argsort(-weights.sum(axis=1))[:128]].all() and kept.sum() == 128 * 4
