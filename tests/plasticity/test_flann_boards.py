"""Networks on several F-LANN chips, and the AER bus between them."""

import numpy as np
import pytest
from bistable_helpers import amplitudes, connect_all, deviations, neurons, signal, sources

import pynn_neuromorph.flann as sim
from pynn_neuromorph import MappingError


def test_512_neurons_with_128_inputs_each_run_on_four_chips():
    sim.setup(chips=4)
    cells = neurons(sim, 512, i_offset=np.linspace(0.3, 1.5, 512), tau_refrac=2.0)
    connector = sim.FixedNumberPreConnector(128, rng=sim.NumpyRNG(1))
    synapse = sim.StopLearningSynapse(0.005, 0.02, jump_up=0.4, delay=0.1)
    projection = sim.Projection(cells, cells, connector, synapse)
    cells.record("spikes")
    sim.run(300.0)
    assert cells.mean_spike_count() > 10 and (projection.get("x", "array") > 0.5).any()

    connected = ~np.isnan(projection.get("x", "array"))
    assert len(sim.get_chips()) == 4 and connected.sum() == 512 * 128
    for chip in sim.get_chips():
        own = chip.cells - cells.first_id
        np.testing.assert_array_equal(chip.registers["recurrent"], connected[np.ix_(own, own)])
        from_outside = connected[:, own].copy()
        from_outside[own] = False
        routed = zip(chip.routes["source"] - cells.first_id, chip.routes["address"] % 128)
        assert sorted(routed) == [*map(tuple, np.argwhere(from_outside))]
    assert deviations(sim, "boards") == []


def test_a_fifth_chip_is_a_second_board():
    sim.setup()
    neurons(sim, 513)
    (note,) = deviations(sim)
    assert (note["parameter"], note["realised"]) == ("boards", 2)
    assert "needs 5 chips, but a board links 4" in note["reason"]
    sim.setup(chips=4)
    neurons(sim, 513)
    with pytest.raises(MappingError, match="513 neurons"):
        sim.run(1.0)


@pytest.mark.parametrize("timestep", [0.01, 0.1, 0.5])
def test_a_volley_between_chips_waits_for_the_handshake(timestep):
    """64 neurons fire at once. The first 64 listeners are on their chip, and 50 are not."""
    sim.setup(timestep, effects=["timing"])
    senders = neurons(sim, 64, i_leak=0.0)
    listeners = neurons(sim, 114, i_leak=0.0)
    senders.initialize(v=-40.0)
    connect_all(sim, senders, listeners, sim.StaticSynapse(weight=0.01, delay=timestep))
    listeners.record("v")
    sim.run(2.0)
    received = np.rint((signal(listeners, "v") + 65) / 0.01)
    assert (received[2, :64] == 64).all() and (received[-1] == 64).all()
    steps_with_arrivals = np.count_nonzero(np.diff(received[:, 64:].sum(axis=1)))
    assert steps_with_arrivals * timestep == pytest.approx(64 * 50 * 200e-6, abs=timestep)
    assert deviations(sim, "event delay") and not deviations(sim, "events lost")


def test_short_term_plasticity_is_reported_as_missing():
    sim.setup(effects="none")
    cell = neurons(sim, 1, i_leak=0.0)
    synapse = sim.TsodyksMarkramSynapse(weight=2.0, U=0.25)
    connect_all(sim, sources(sim, [[1.0, 2.0, 3.0]]), cell, synapse)
    cell.record("v")
    sim.run(5.0)
    np.testing.assert_allclose(amplitudes(signal(cell, "v")[:, 0], np.inf), [0.5] * 3)
    assert "no short-term plasticity" in deviations(sim, "tau_rec")[0]["reason"]
