"""A write between runs changes what the chip does. The figures are those of the F-LANN paper."""

import numpy as np
import pytest

from pynn_neuromorph import dls, dls_full, flann, rolls, sc28

SIGN_BITS = {dls: "row_inhibitory", dls_full: "row_inhibitory"}


def flann_pair():
    """Neuron 0 fires regularly. Neuron 1 is far from its floor and threshold, and is watched."""
    flann.setup(effects=["capacity", "weights", "parameters", "timing", "mismatch"])
    kind = flann.IF_constant_leak(i_leak=0.0, v_floor=-100.0, i_offset=[1.0, 0.0])
    cells = flann.Population(2, kind)
    cells.record(["spikes", "v"])
    return cells


def jumps(cells):
    """The times and sizes of neuron 1's jumps, and the spikes of neuron 0."""
    segment = cells.get_data().segments[0]
    change = np.diff(segment.analogsignals[0].magnitude[:, 1])
    steps = np.flatnonzero(np.abs(change) > 1e-6)
    return 0.1 * (steps + 1), change[steps], segment.spiketrains[0].magnitude


def test_figure_7_an_excitatory_synapse_is_set_to_inhibitory():
    cells = flann_pair()
    flann.Projection(cells, cells, flann.FromListConnector([(0, 1, 1.0, 0.1)]))
    flann.run(100.0)
    flann.get_chips()[0].write("inhibitory", (0, 1), 1)
    flann.run(100.0)
    times, sizes, spikes = jumps(cells)
    assert len(spikes) > 8
    np.testing.assert_allclose(times, spikes + 0.1)
    np.testing.assert_array_equal(np.sign(sizes), np.where(times < 100, 1, -1))


def test_figure_8_a_recurrent_synapse_is_set_to_aer():
    cells = flann_pair()
    sent = np.arange(7.0, 200.0, 37.0)
    source = flann.Population(1, flann.SpikeSourceArray(spike_times=sent))
    flann.Projection(source, cells, flann.FromListConnector([(0, 1, 1.0, 0.1)]))
    (chip,) = flann.get_chips()
    synapse = divmod(chip.routes["address"][0], 128)
    assert synapse == (0, 1)  # in the column of neuron 0
    chip.write("recurrent", synapse, 1)
    flann.run(100.0)
    chip.write("recurrent", synapse, 0)
    flann.run(100.0)
    times, _, spikes = jumps(cells)
    assert spikes[0] < 100 < spikes[-1]
    np.testing.assert_allclose(times, np.append(spikes[spikes < 100], sent[sent > 100]) + 0.1)


def test_figure_6_a_potentiated_synapse_is_set_to_depressed():
    cells = flann_pair()
    flann.Projection(cells, cells, flann.FromListConnector([(0, 1, 1.0, 0.1), (1, 0, 0.25, 0.1)]))
    flann.run(100.0)
    flann.get_chips()[0].write("potentiated", (0, 1), 0)
    flann.run(100.0)
    times, sizes, _ = jumps(cells)
    assert times[0] < 100 < times[-1]
    np.testing.assert_allclose(sizes / sizes[0], np.where(times < 100, 1, 0.25))


def psps_around_a_write(sim, register, value):
    """The response to a spike before a register is filled with a value, and after."""
    sim.setup(effects=["capacity", "weights"])
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 101.0]))
    cell = sim.Population(1, sim.IF_curr_exp(tau_m=5.0, tau_syn_E=2.0, tau_syn_I=2.0))
    projection = sim.Projection(source, cell, sim.FromListConnector([(0, 0, 0.63, 1.0)]))
    cell.record("v")
    sim.run(100.0)
    sim.get_chips()[0].write(register, ..., value)
    sim.run(100.0)
    v = cell.get_data().segments[0].analogsignals[0].magnitude[:2000, 0] + 65
    assert v[:1000].max() > 0.5
    return v[:1000], v[1000:], projection


@pytest.mark.parametrize("chip", [dls, dls_full, rolls, sc28])
def test_a_sign_bit_turns_the_psp_over(chip):
    before, after, _ = psps_around_a_write(chip, SIGN_BITS.get(chip, "inhibitory"), 1)
    np.testing.assert_allclose(after, -before, atol=1e-6)


@pytest.mark.parametrize(("chip", "top"), [(dls, 63), (dls_full, 63), (sc28, 15)])
def test_a_weight_code_scales_the_psp_and_shows_in_the_projection(chip, top):
    before, after, projection = psps_around_a_write(chip, "weight", 5)
    np.testing.assert_allclose(after, before * 5 / top, atol=1e-6)
    assert projection.get("weight", "array")[0, 0] == pytest.approx(0.63 * 5 / top)


def test_a_dls_synapse_with_another_address_is_deaf():
    _, after, _ = psps_around_a_write(dls, "address", 17)
    np.testing.assert_allclose(after, 0, atol=1e-6)


def test_bad_writes_are_refused_and_change_nothing(sim):
    sim.setup()
    sim.Population(1, sim.IF_curr_exp())
    (chip,) = sim.get_chips()
    name = SIGN_BITS.get(sim, "inhibitory")
    before = chip.registers[name]
    for value in (2, -1, 0.5, np.nan, "1", None):
        with pytest.raises(ValueError, match=f"'{name}' holds whole numbers from 0 to 1"):
            chip.write(name, 0, value)
    with pytest.raises(IndexError, match=f"'{name}' has the shape"):
        chip.write(name, 1000, 1)
    with pytest.raises(ValueError, match=f"no register 'sign'. It has: .*{name}"):
        chip.write("sign", 0, 1)
    with pytest.raises(ValueError, match="read-only"):
        chip.registers[name][0] = 1
    np.testing.assert_array_equal(chip.registers[name], before)


def test_a_write_to_a_chip_of_an_earlier_setup_is_refused(sim):
    sim.setup()
    sim.Population(1, sim.IF_curr_exp())
    (chip,) = sim.get_chips()
    sim.setup()
    with pytest.raises(ValueError, match="earlier setup"):
        chip.write(next(iter(chip.registers)), 0, 0)
