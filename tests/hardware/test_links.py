"""Spikes that leave a chip wait for its output bus, and cross a link with limits of its own."""

import numpy as np
import pytest

from pynn_neuromorph import MappingError, dls, dls_full, flann, rolls, sc28

ENGINES = ["compiled", "brian2"]


def lines(sim, parameter):
    return [d for d in sim.get_mapping().to_dict()["deviations"] if d["parameter"] == parameter]


def signal(cells):
    return cells.get_data().segments[0].analogsignals[0].magnitude


def first_spikes(cells):
    return np.array([train.magnitude[0] for train in cells.get_data().segments[0].spiketrains])


def one_to_one(sim, senders, listeners):
    synapse = sim.StaticSynapse(weight=0.01, delay=sim.get_time_step())
    listeners.record("isyn_exc")
    return sim.Projection(senders, listeners, sim.OneToOneConnector(), synapse)


def arrivals(sim, listeners):
    return (signal(listeners) > 0).argmax(axis=0) * sim.get_time_step()


def volley(sim, size):
    cells = sim.Population(size, sim.IF_curr_exp(tau_refrac=50.0), initial_values={"v": -40.0})
    cells.record("spikes")
    return cells


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rebuilt", [False, True])
def test_only_a_recurrent_synapse_avoids_the_output_bus_and_the_link(engine, rebuilt):
    rolls.setup(0.001, effects="capacity,timing", engine=engine)
    senders = volley(rolls, 128)
    near, far = (rolls.Population(128, rolls.IF_curr_exp(tau_refrac=50.0)) for _ in range(2))
    on_chip, linked = one_to_one(rolls, senders, near), one_to_one(rolls, senders, far)
    rolls.run(0.012)
    if rebuilt:  # while half of the volley still waits
        rolls.Population(1, rolls.IF_curr_exp(tau_refrac=50.0))
    rolls.run(0.04)
    left = 0.001 * (1 + np.arange(128) // 5)  # 200 ns each
    np.testing.assert_allclose(first_spikes(senders), left)
    np.testing.assert_allclose(arrivals(rolls, near), 0.002)
    np.testing.assert_allclose(arrivals(rolls, far), left + 0.001 + 0.005)
    np.testing.assert_allclose(signal(far).max(axis=0), 0.01, rtol=1e-6)  # and each only once
    assert set(on_chip.get("delay", "list", with_address=False)) == {0.001}
    assert set(linked.get("delay", "list", with_address=False)) == {0.006}
    assert "link" in lines(rolls, "delay")[0]["reason"]


def test_a_spike_of_the_dls_prototype_crosses_the_link_even_to_its_own_chip():
    dls.setup(effects="capacity,timing")
    senders, listeners = volley(dls, 32), dls.Population(32, dls.IF_curr_exp())
    one_to_one(dls, senders, listeners)
    dls.run(3.0)
    left = 0.1 * (1 + np.arange(32) * 8 // 100)  # 4 cycles of 2 ns, a thousand times as slow
    np.testing.assert_allclose(first_spikes(senders), left)
    np.testing.assert_allclose(np.sort(arrivals(dls, listeners)), left + 1.0)


@pytest.mark.parametrize(("cycles", "most"), [(4, 13), (0, 384)])
def test_all_rows_of_the_dls_prototype_share_one_link(cycles, most):
    dls.setup(effects="capacity,timing", assumptions={"link_cycles": cycles})
    sources = dls.Population(384, dls.SpikeSourceArray(spike_times=[1.0]))
    cells = dls.Population(12, dls.IF_curr_exp(tau_syn_E=1e6))
    pairs = [(n, n // 32, 0.01, 1.0) for n in range(384)]
    dls.Projection(sources, cells, dls.FromListConnector(pairs))
    cells.record("isyn_exc")
    dls.run(6.0)
    counts = np.rint(np.diff(signal(cells).sum(axis=1)) / 0.01)
    assert (counts.max(), counts.sum()) == (most, 384)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_output_bus_has_a_greatest_rate(engine):
    """64 neurons fire in each of 100 steps, and the link takes 12.5 spikes in one."""
    dls.setup(effects="timing", engine=engine)
    senders = dls.Population(64, dls.IF_curr_exp(i_offset=1e4, tau_refrac=0.0))
    counter = dls.Population(1, dls.IF_curr_exp(tau_syn_E=1e9, v_thresh=1e9))
    dls.Projection(senders, counter, dls.AllToAllConnector(), dls.StaticSynapse(weight=1.0))
    senders.record("spikes"), counter.record("isyn_exc")
    dls.run(10.0)
    senders.set(i_offset=0.0)
    dls.run(3.0)
    recorded = sum(senders.get_spike_counts().values())
    assert recorded == pytest.approx(12.5 * 99 + 64, abs=1)  # and a full queue at the end
    assert signal(counter)[-1, 0] == pytest.approx(recorded, abs=0.01)
    assert lines(dls, "events lost")[0]["realised"] == 6400 - recorded


def test_a_link_between_full_size_dls_chips_adds_its_latency():
    dls_full.setup(effects="capacity,timing")
    cells = dls_full.Population(513, dls_full.IF_curr_exp())
    cells[:1].initialize(v=-40.0)
    listeners = cells[[300, 512]]  # on the other array, and on the next chip
    projection = dls_full.Projection(
        cells[:1], listeners, dls_full.AllToAllConnector(), dls_full.StaticSynapse(weight=1.0)
    )
    listeners.record("isyn_exc")
    dls_full.run(2.0)
    np.testing.assert_allclose(arrivals(dls_full, listeners), [1.1, 1.4])
    assert projection.get("delay", "list", with_address=False) == [1.0, 1.3]


@pytest.mark.parametrize(("chip", "size"), [(dls, 64), (dls_full, 512), (rolls, 256), (sc28, 64)])
def test_a_set_up_larger_than_any_built_is_in_the_report_but_is_no_error(chip, size):
    for n_neurons, expected in ((size, []), (size + 1, [2])):
        chip.setup(effects="capacity", strict=True)
        chip.Population(n_neurons, chip.IF_curr_exp())
        assert [line["realised"] for line in lines(chip, "chips")] == expected
    assert "links between chips" in str(chip.get_mapping())


def test_a_routing_table_has_a_size():
    def build(entries, **options):
        flann.setup(effects="capacity", assumptions={"routing_entries": entries}, **options)
        sources = flann.Population(10, flann.SpikeSourceArray())
        cells = flann.Population(10, flann.IF_constant_leak())
        flann.Projection(sources, cells, flann.AllToAllConnector())
        return flann.get_mapping().to_dict()["usage"]["routing entries"]

    assert build(100, strict=True) == {"used": 100, "available": 100}
    with pytest.raises(MappingError, match="routing table"):
        build(99, strict=True)
