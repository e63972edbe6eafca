"""The correlation sensor, its ADC and its calibration."""

import numpy as np
import pytest
from dls_bench import ADC_STEP, deviations, paired, silent, values

from pynn_neuromorph import dls, dls_full


def read_out(synapse):
    synapse.memory.plus, synapse.memory.minus = synapse.causal_code, synapse.anticausal_code
    synapse.memory.net = synapse.causal


def sensor(sim=dls, rule=read_out, **parameters):
    return sim.PPUSynapse(rule, w_max=1e-6, bits=16, **{"period": 100.0} | parameters)


@pytest.mark.parametrize(
    "pre, post, causal, anticausal",
    [
        ([10], [15], [5], []),
        ([15], [10], [], [5]),
        ([10, 12, 14], [20], [6], []),
        ([10], [14, 20, 30], [4], []),
        ([30, 35], [10, 20], [], [10]),
        ([10, 22, 25, 50], [13, 17, 31], [3, 6], [5, 19]),
    ],
)
def test_only_a_spike_that_directly_follows_the_other_kind_counts(pre, post, causal, anticausal):
    dls.setup(effects="none")
    synapse = sensor(tau_plus=20.0, tau_minus=30.0, eta_plus=10.0, eta_minus=7.0)
    projection = paired(synapse, [pre], post)
    dls.run(60.0)
    assert values(projection, "causal") == pytest.approx(10 * np.exp(np.divide(causal, -20)).sum())
    expected = 7 * np.exp(np.divide(anticausal, -30)).sum()
    assert values(projection, "anticausal") == pytest.approx(expected)


def test_storage_saturates_beyond_the_range_of_the_adc():
    dls.setup(effects="none")
    projection = paired(sensor(eta_plus=500.0), [[10, 20, 30, 40]], [11, 21, 31, 41])
    dls.run(101.0)
    assert values(projection, "causal") == pytest.approx(1300)
    assert values(projection, "plus") == 255


@pytest.mark.parametrize("temperature, mv_per_second", [(25, 0.14), (50, 1.7)])
def test_leakage_follows_the_temperature_and_ends_at_zero(temperature, mv_per_second):
    dls.setup(timestep=1.0, effects=["mismatch"], temperature=temperature)
    projection = paired(sensor(), [[10]], [11])
    dls.run(20.0)
    before = values(projection, "causal")
    dls.run(2000.0)
    assert before - values(projection, "causal") == pytest.approx(2 * mv_per_second)
    dls.run(1000 * before[0] / mv_per_second)
    assert values(projection, "causal") == 0


def test_each_branch_is_reset_by_itself_and_only_where_asked():
    def rule(synapse, which=0):
        synapse.reset_traces(where=which == 1, anticausal=False)
        synapse.reset_traces(where=which == 2, causal=False)
        synapse.reset_traces(where=which == 3)

    dls.setup(effects="none")
    projection = paired(sensor(rule=rule), [[10, 20]] * 4, [15])
    projection.set(which=[0, 1, 2, 3])
    dls.run(101.0)
    pair = 20 * np.exp(-5 / 20)
    assert values(projection, "causal") == pytest.approx([pair, 0, pair, 0])
    assert values(projection, "anticausal") == pytest.approx([pair, pair, 0, 0])


def test_each_channel_has_an_offset_which_a_trace_leaves_out():
    dls.setup(effects=["mismatch"])
    projection = paired(sensor(), [[10]] * 4, [15], n_neurons=64)
    dls.run(1.0)
    plus, minus = (projection.get(name, "array") * ADC_STEP for name in ("plus", "minus"))
    assert (plus == plus[0]).all()
    assert [plus.std(), minus.std()] == pytest.approx([10, 10], rel=0.25)
    assert abs(np.corrcoef(plus[0], minus[0])[0, 1]) < 0.4
    dls.run(100.0)
    net = values(projection, "net") * 1000 / 2**15
    assert net == pytest.approx(values(projection, "causal"), abs=0.02)


def test_readings_are_whole_codes_with_8_mv_of_noise_that_rng_seed_decides():
    def readings(rng_seed):
        dls.setup(effects=["weights", "noise"], rng_seed=rng_seed)
        projection = paired(sensor(eta_plus=200.0), [[10]] * 32, [15], n_neurons=64)
        dls.run(101.0)
        assert values(projection, "causal") == pytest.approx(200 * np.exp(-5 / 20))
        assert (values(projection, "plus") % 1 == 0).all()
        return values(projection, "net") * 1000 / 2**15

    first = readings(1)
    assert first.std() == pytest.approx(8, rel=0.06)
    assert first.mean() == pytest.approx(200 * np.exp(-5 / 20), abs=ADC_STEP)
    assert (readings(1) == first).all()
    assert (readings(2) != first).mean() > 0.7


@pytest.mark.parametrize(
    "asked, width, plus, minus", [(0.1, 12.31, 200, 150), (5000.0, 228.73, 910, 910)]
)
def test_settings_are_held_to_the_ranges_of_table_iv(asked, width, plus, minus):
    dls.setup(effects=["parameters"])
    names = ("tau_plus", "tau_minus", "eta_plus", "eta_minus")
    projection = paired(sensor(**dict.fromkeys(names, asked)), [[10]], [15])
    tau = width / np.log(2)
    assert [values(projection, n)[0] for n in names] == pytest.approx(
        [tau, tau, plus / 32, minus / 32]
    )
    assert set(names) <= deviations().keys()
    dls.run(20.0)
    assert values(projection, "causal") == pytest.approx(plus / 32 * np.exp(-5 / tau))


@pytest.mark.parametrize("sim, shares", [(dls, True), (dls_full, False)])
def test_the_prototype_has_one_setting_and_the_full_chip_one_for_each_row(sim, shares):
    sim.setup()
    first = silent(sensor(sim, tau_plus=20.0, tau_minus=20.0), sim=sim)
    other = sensor(sim, tau_plus=60.0, tau_minus=60.0)
    second = sim.Projection(first.pre, first.post, sim.AllToAllConnector(), other)
    assert (values(first, "tau_plus") == values(second, "tau_plus")) == shares
    assert ("tau_plus" in deviations(sim)) == shares


def test_each_calibration_code_is_a_step_of_20_percent():
    dls.setup(effects="none")
    projection = paired(sensor(), [[10]] * 2, [30], n_neurons=4)
    dls.get_chips()[0].write("tau_calibration", (0, slice(4)), range(4))
    dls.get_chips()[0].write("gain_calibration", (1, slice(4)), range(4))
    dls.run(40.0)
    factors = 1.2 ** np.arange(-2, 2)
    expected = [20 * np.exp(-1 / factors), 20 * factors * np.exp(-1)]
    assert projection.get("causal", "array") == pytest.approx(np.array(expected))


@pytest.mark.parametrize("sim, n_neurons", [(dls, 128), (dls_full, 300)])
def test_calibration_reaches_every_array_and_outlasts_a_new_mapping(sim, n_neurons):
    def spreads():
        """Of time constant and gain on the last neurons, from a near and a far pair."""
        sim.run(60.0)
        near, far = (projection.get(name, "array")[:, -40:] for name in ("causal", "anticausal"))
        return np.array([near.std() / near.mean(), far.std() / far.mean()])

    sim.setup(effects=["mismatch"], chip_seed=7)
    projection = paired(sensor(sim), [[10, 41]] * 16, [11], n_neurons, sim)
    before = spreads()
    traces = values(projection, "causal")
    sim.calibrate_sensors()
    assert sim.get_current_time() == 60
    assert values(projection, "causal") == pytest.approx(traces)
    sim.reset()
    projection.set(delay=0.2)
    sim.Population(1, sim.SpikeSourceArray())
    assert (spreads() < 0.65 * before).all()
    assert "calibrate_sensors" in sim.__all__


def test_calibration_leaves_a_perfect_die_alone_and_needs_a_chip():
    dls.setup(effects="none")
    with pytest.raises(RuntimeError, match="Build the network"):
        dls.calibrate_sensors()
    silent(sensor(), n_sources=40)  # more than the rows, so the ideal array grows
    dls.calibrate_sensors()
    for name in ("tau_calibration", "gain_calibration"):
        assert (dls.get_chips()[0].registers[name] == 2).all()
