"""Samples that run in one call give the spikes that each gives alone."""

import numpy as np
import pytest

PERIOD, N_SAMPLES = 30, 8
NO_NOISE = "capacity,weights,parameters,timing,mismatch"


def network(sim, samples, **options):
    """It is still busy when a sample ends: in its loop, on the buses and in refractory periods."""
    sim.setup(timestep=0.62, **options)
    rng = np.random.default_rng(0)
    fires = rng.random((N_SAMPLES, 20, PERIOD)) < 0.4
    times = [
        [(n * PERIOD + t + 0.5) * 0.62 for n in samples for t in np.flatnonzero(fires[n, cell])]
        for cell in range(20)
    ]
    sources = sim.Population(20, sim.SpikeSourceArray(spike_times=times))
    cells = sim.Population(10, sim.IF_curr_exp(tau_refrac=2.0, tau_syn_E=2.0))
    for pre, delay in ((sources, 3.1), (cells, 0.62)):
        synapse = sim.StaticSynapse(weight=rng.uniform(0, 0.6, (pre.size, 10)), delay=delay)
        sim.Projection(pre, cells, sim.AllToAllConnector(), synapse)
    cells.record(["spikes", "v"])
    return cells


def recorded(cells):
    segment = cells.get_data().segments[0]
    trains = enumerate(segment.spiketrains)
    spikes = {(round(float(time) / 0.62), cell) for cell, train in trains for time in train}
    return spikes, segment.analogsignals[0].magnitude


def side_by_side(sim, n_samples=N_SAMPLES, **options):
    cells = network(sim, range(n_samples), **options)
    sim.simulator.state.run_samples(n_samples, PERIOD, lambda n_steps: None)
    assert sim.get_current_time() == pytest.approx(n_samples * PERIOD * 0.62)
    return recorded(cells)


def test_each_sample_gives_what_it_gives_alone(sim):
    spikes, v = side_by_side(sim, effects=NO_NOISE, threads=2)
    for sample in (0, 3, 4, 7):
        cells, start = network(sim, [sample], effects=NO_NOISE), sample * PERIOD
        sim.run(start * 0.62)
        cells.initialize(v=-65.0)
        sim.run(PERIOD * 0.62)
        alone, v_alone = recorded(cells)
        assert len(alone) > 10
        assert alone == {spike for spike in spikes if start < spike[0] <= start + PERIOD}
        steps = slice(start + 1, start + PERIOD)
        np.testing.assert_allclose(v[steps], v_alone[steps], atol=1e-9)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_threads_change_nothing(precision):
    import pynn_neuromorph.rolls as sim

    one, two = (side_by_side(sim, threads=n, precision=precision) for n in (1, 2))
    assert one[0] == two[0] and len(one[0]) > 100
    np.testing.assert_array_equal(one[1], two[1])


def test_the_engines_agree():
    import pynn_neuromorph.dls as sim

    ours, brians = (side_by_side(sim, 2, engine=engine) for engine in ("compiled", "brian2"))
    assert ours[0] == brians[0] and len(ours[0]) > 20
    np.testing.assert_allclose(ours[1], brians[1], atol=1e-8)


def test_a_full_output_bus_is_empty_again_for_the_next_sample():
    import pynn_neuromorph.dls as sim

    def run(samples):
        options = {"effects": "timing", "assumptions": {"link_cycles": 200}}
        cells = network(sim, samples, **options)
        sim.simulator.state.run_samples(3, PERIOD, lambda n_steps: None)
        return {spike for spike in recorded(cells)[0] if spike[0] > 2 * PERIOD}

    assert run([0, 1, 2]) == run([2]) != set()
    assert "delayed" in str(sim.get_mapping()) or "wait" in str(sim.get_mapping())
