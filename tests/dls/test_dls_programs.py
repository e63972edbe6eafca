"""What a rule can read and write, and when it does."""

import numpy as np
import pytest
from dls_bench import deviations, paired, silent, values

from pynn_neuromorph import MappingError, dls, dls_full, ppu

DIGITAL = ["capacity", "weights", "parameters", "timing"]


def count(synapse, step=1):
    memory, neuron = synapse.memory, synapse.neuron
    memory.sweeps += step
    memory.left, memory.right = memory.right, memory.left
    memory.fired = neuron.spikes > 0
    neuron.memory.total += neuron.spikes
    memory.seen = neuron.memory.total
    synapse.weight += 2


def counting(sim=dls, **parameters):
    return sim.PPUSynapse(count, **{"w_max": 63e-6, "period": 20.0} | parameters)


def rewire(synapse, step=1):
    synapse.address += step


def tune(synapse, step=1):
    synapse.neuron.v_thresh += ppu.resize(step, 16)
    synapse.memory.tau = ppu.resize(synapse.neuron.tau_m >> 1, 8)


def test_memory_and_spike_counters():
    dls.setup(effects=DIGITAL)
    projection = paired(counting(left=3, right=-4), [[]] * 2, [5, 8, 11, 25], n_neurons=2)
    seen = []
    for _ in range(4):
        dls.run(20.0 if seen else 10.0)
        seen.append(
            [set(values(projection, n)) for n in ("sweeps", "left", "fired", "total", "seen")]
        )
    expected = [(1, -4, 0, 0, 0), (2, 3, 1, 3, 3), (3, -4, 1, 4, 4), (4, 3, 0, 4, 4)]
    assert seen == [[{value} for value in row] for row in expected]


def test_the_spike_counter_saturates():
    dls.setup(effects=DIGITAL)
    projection = paired(counting(period=500.0), [[]], np.arange(10, 410, 2))
    dls.run(510.0)
    assert values(projection, "total") == 127


def test_an_input_can_be_one_value_one_for_each_neuron_or_one_for_each_synapse():
    dls.setup(effects=DIGITAL)
    projection, total = silent(counting(), 2, 2), 0
    for step in (5, np.array([[1, 2], [1, 2]]), np.array([[1, 2], [3, 4]]), -7):
        projection.set(step=step)
        dls.run(20.0)
        total = total + step
        assert (projection.get("sweeps", "array") == total).all()
        assert (projection.get("step", "array") == step).all()


@pytest.mark.parametrize("name", ["target", "sources", "x", "U", "tau_m", "latch"])
def test_inputs_may_have_names_that_mean_something_elsewhere(name):
    namespace = {"count": count}
    exec(f"def rule(synapse, {name}=3): count(synapse, {name})", namespace)
    dls.setup(effects=DIGITAL)
    projection = silent(dls.PPUSynapse(namespace["rule"], period=20.0))
    dls.run(20.0)
    projection.set(**{name: 40})
    dls.run(20.0)
    assert values(projection, "sweeps") == 43


@pytest.mark.parametrize("timing", [True, False])
def test_rows_are_updated_in_turn(timing):
    dls.setup(timestep=0.01, effects=DIGITAL if timing else ["weights"])
    projection = silent(counting(period=None), 32, 2)
    projection.record("sweeps")
    dls.run(30.0)
    signal = projection.get_data().segments[0].analogsignals[0].magnitude
    first, second = (0.01 * np.argmax(signal >= n, axis=0).reshape(32, 2) for n in (1, 2))
    (period,) = set(values(projection, "period"))
    assert second - first == pytest.approx(period)
    assert (first[:, 0] == first[:, 1]).all()
    if timing:
        assert np.diff(first[:, 0]) == pytest.approx(period / 32, abs=0.015)
    else:
        assert (first == 0.01).all() and period == 1


def test_wide_operations_take_twice_the_time_in_8_bit_mode():
    def period(bits, additions):
        def rule(synapse):
            value = ppu.resize(synapse.weight, bits)
            for _ in range(additions):
                value += 1
            synapse.weight = value

        dls.setup(timestep=0.001)
        return values(silent(dls.PPUSynapse(rule), 32), "period")[0]

    # 32 rows of two vectors, and three cycles of 2 ns, a thousand times slower
    assert period(8, 11) - period(8, 1) == pytest.approx(10 * 32 * 2 * 3 * 0.002, abs=0.002)
    assert period(16, 11) - period(16, 1) == pytest.approx(10 * 32 * 4 * 3 * 0.002, abs=0.002)


def rewired(n_sources=4):
    """A synapse that moves on to the next source with each sweep. Source i fires i + 1 times."""
    times = [
        (20.0 * np.arange(5)[:, None] + 5 + np.arange(i + 1)).ravel() for i in range(n_sources)
    ]
    sources = dls.Population(
        n_sources, dls.SpikeSourceArray(spike_times=list(map(dls.Sequence, times)))
    )
    cell = dls.Population(1, dls.IF_curr_exp(tau_syn_E=0.1))
    synapse = dls.PPUSynapse(rewire, weight=1.0, period=20.0)
    return dls.Projection(sources, cell, dls.FromListConnector([(0, 0)]), synapse)


def test_a_rewired_synapse_hears_its_new_source():
    dls.setup(effects=DIGITAL)
    projection = rewired()
    projection.post.record("isyn_exc")
    projection.record("address", sampling_interval=20.0)
    sources = []
    for _ in range(4):
        dls.run(20.0)
        sources.append([pre for pre, _, _ in projection.get("weight", "list")])
    assert sources == [[1], [2], [3], []]  # no source has address 4
    assert dls.get_chips()[0].registers["address"][0, 0] == 4
    current = projection.post.get_data().segments[0].analogsignals[0].magnitude[:-1]
    assert (current.reshape(4, -1) > 0.9).sum(axis=1).tolist() == [2, 3, 4, 0]
    addresses = projection.get_data().segments[0].analogsignals[0].magnitude
    assert addresses.ravel().tolist() == [0, 1, 2, 3, 4]
    dls.reset()
    assert projection.get("weight", "list") == [(0, 0, 1.0)]


def test_an_input_that_is_set_just_as_a_rewiring_sweep_ends_is_kept():
    dls.setup(effects=["weights"])
    projection = rewired()
    dls.run(0.1)
    projection.set(step=2)
    dls.run(21.0)
    assert values(projection, "step") == 2
    assert projection.get("weight", "list") == [(3, 0, 1.0)]


def test_a_synapse_picks_among_the_64_sources_of_its_block():
    dls.setup(effects=DIGITAL)
    sources, cell = (
        dls.Population(128, dls.SpikeSourceArray()),
        dls.Population(1, dls.IF_curr_exp()),
    )
    connector = dls.FromListConnector([(63, 0), (70, 0), (127, 0)])
    projection = dls.Projection(sources, cell, connector, dls.PPUSynapse(rewire, period=20.0))
    dls.run(10.0)
    assert [pre for pre, _, _ in projection.get("weight", "list")] == [0, 71, 64]
    assert np.flatnonzero(~np.isnan(projection.get("weight", "array"))).tolist() == [0, 64, 71]


@pytest.mark.parametrize("sim", [dls, dls_full])
def test_a_rule_moves_the_threshold_and_reset_undoes_it(sim):
    sim.setup(effects=DIGITAL)
    projection = silent(sim.PPUSynapse(tune, period=200.0, step=-8), 2, 2, sim)
    cells = projection.post
    cells.set(i_offset=0.5)  # v settles at -55 mV
    cells.record("spikes")
    sim.run(400.0)
    assert cells.get("v_thresh") == -50 - 2 * 8 * 0.25
    assert set(values(projection, "tau")) == {20 / 0.1 / 2}
    assert cells.mean_spike_count() == 0
    sim.run(10.0)
    assert cells.mean_spike_count() == 1
    sim.Population(1, sim.SpikeSourceArray())
    cells[:1].set(v_thresh=-40.0)
    assert cells.get("v_thresh").tolist() == [-40, -56]
    sim.run(200.0)
    assert cells.get("v_thresh").tolist() == [-42, -58]
    sim.reset()
    assert cells.get("v_thresh").tolist() == [-40, -50]


def test_a_parameter_stays_within_its_converter():
    dls.setup(effects=DIGITAL)
    projection = silent(dls.PPUSynapse(tune, period=5.0, step=127))
    dls.run(50.0)
    assert projection.post.get("v_thresh") == 511 * 0.25
    projection.set(step=-1)
    dls.run(5.0)
    assert projection.post.get("v_thresh") == 510 * 0.25


def test_two_projections_cannot_write_one_parameter():
    dls.setup()
    first = silent(dls.PPUSynapse(tune), label="first")
    dls.Projection(
        first.pre, first.post, dls.AllToAllConnector(), dls.PPUSynapse(tune), label="2nd"
    )
    with pytest.raises(MappingError, match="'first' and '2nd' both write v_thresh"):
        dls.run(1.0)


def test_several_rules_on_several_chips():
    dls.setup(effects=DIGITAL)
    fast = silent(counting(period=10.0), 3, 130)
    ends = fast.pre, fast.post, dls.AllToAllConnector()
    slow = dls.Projection(*ends, counting(period=25.0, w_max=-63e-6), receptor_type="inhibitory")
    dls.Projection(*ends, dls.PPUSynapse(tune, period=50.0))
    dls.run(100.0)
    assert len(dls.get_chips()) == 3
    assert values(fast, "weight") == pytest.approx([10e-6] * 390)
    assert values(slow, "weight") == pytest.approx([-4e-6] * 390)
    assert fast.post.get("v_thresh") == -49.5


def test_programs_share_their_processors_time():
    dls.setup(timestep=0.01)
    first = silent(counting(period=None), 16)
    alone = values(first, "period")[0]
    dls.Projection(first.pre, first.post, dls.AllToAllConnector(), counting(period=None))
    assert values(first, "period") == pytest.approx(2 * alone, abs=0.02)


def test_a_period_off_the_grid_is_reported():
    dls.setup()
    assert values(silent(counting(period=20.04)), "period") == 20
    assert deviations()["period"]["realised"] == 20


def test_recording_of_weights_traces_and_memory():
    dls.setup(effects=DIGITAL)
    gains = {"eta_plus": 600 / 32, "eta_minus": 400 / 32}  # a setting of their one bias: figure 15
    projection = paired(counting(**gains), [[5], [12], [3]], [10])
    projection.record("all", connections=[0, 1], sampling_interval=10.0)
    dls.run(25.0)
    dls.run(15.0)
    dls.reset()
    dls.run(10.0)
    first, second = projection.get_data().segments
    signals = {signal.name: signal for signal in first.analogsignals}
    assert signals["sweeps"].magnitude[:, 0].tolist() == [0, 1, 1, 2, 2]
    assert signals["weight"].rescale("nA").magnitude[:, 1] * 1e6 == pytest.approx([0, 1, 1, 2, 2])
    causal = signals["causal"].rescale("mV").magnitude[-1]
    assert causal == pytest.approx([gains["eta_plus"] * np.exp(-0.25), 0])
    one_pair = gains["eta_minus"] * np.exp(-0.1)
    assert signals["anticausal"].magnitude[:, 1] == pytest.approx([0, 0] + [one_pair] * 3)
    assert signals["weight"].array_annotations["presynaptic_index"].tolist() == [0, 1]
    assert second.filter(name="sweeps")[0].magnitude[:, 0].tolist() == [0, 1]
    with pytest.raises(ValueError, match="cannot record 'step'. It has: weight"):
        projection.record("step")


def test_a_learned_weight_drives_the_neuron():
    dls.setup(effects=DIGITAL)
    projection = paired(counting(w_max=0.63), [[10, 30, 50]], [])
    projection.post.set(tau_syn_E=0.5)
    projection.post.record("isyn_exc")
    dls.run(60.0)
    current = projection.post.get_data().segments[0].analogsignals[0].magnitude[:-1]
    assert current.reshape(3, -1).max(axis=1) == pytest.approx([0.01, 0.02, 0.03])


def test_reward_moves_weights_by_its_product_with_the_causal_trace():
    dls.setup(effects=["weights"])
    flat = {"tau_plus": 1e9, "eta_plus": 252.0}  # 32 in 128ths of the ADC's range
    synapse = dls.PPUSynapse(ppu.reward_modulated_stdp(0.5), 30e-6, 63e-6, period=20.0, **flat)
    projection = paired(synapse, [[5]] * 200 + [[15]], [10], n_neurons=3)
    projection.set(reward=np.tile([64, 0, -8], (201, 1)))
    dls.run(41.0)
    changes = projection.get("weight", "array") * 1e6 - 30
    assert changes[:-1].mean(axis=0) == pytest.approx([4, 0, -0.5], abs=0.1)
    assert changes[-1] == pytest.approx(0)
