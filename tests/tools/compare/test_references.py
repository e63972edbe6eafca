"""The reference gets the script's own task, whatever the script does between runs."""

import numpy as np
import pytest

from pynn_neuromorph.tools.measures.distances import distances
from pynn_neuromorph.tools.runs.job import Job, required
from pynn_neuromorph.tools.runs.runner import Runner

BUSY_SCRIPT = """
    import os, random, time
    sim.setup(timestep=0.25)
    uniform = lambda low, high: sim.RandomDistribution("uniform", (low, high))
    noise = sim.Population(12, sim.SpikeSourcePoisson(rate=60 + random.random()), label="noise")
    times = [np.sort(np.random.default_rng().uniform(1, 25, 4)) for _ in range(3)]
    listed = sim.Population(3, sim.SpikeSourceArray(spike_times=times), label="listed")
    cell = sim.IF_curr_exp(cm=0.25, tau_refrac=2.0, tau_m=uniform(10, 20), v_reset=-70.0)
    a = sim.Population(5, cell, initial_values={"v": uniform(-65, -55)}, label="a")
    b = sim.Population(4, cell, label="b")
    clock_rng = sim.NumpyRNG(seed=time.time_ns() % 2**31 ^ os.urandom(1)[0])
    feed = sim.Projection(
        noise[2:] + listed, a + b[1:], sim.FixedProbabilityConnector(0.6, rng=clock_rng),
        sim.StaticSynapse(weight=uniform(0.05, 0.2), delay=uniform(0.25, 3)))
    sim.Projection(a, b, sim.FixedNumberPreConnector(7, with_replacement=True),
                   sim.StaticSynapse(weight=uniform(-0.1, 0)), receptor_type="inhibitory")
    pulse = sim.DCSource(amplitude=0.5, start=10.25, stop=33.0)
    pulse.inject_into(b[:2])
    sim.NoisyCurrentSource(mean=0.1, stdev=0.3, start=5.0, dt=0.5).inject_into(a[:2] + b[1:2])
    noise.record("spikes")
    (a + b).record(["spikes", "v", "isyn_exc"], sampling_interval=0.5)

    def vary_rates(now):
        noise.set(rate=np.random.uniform(60, 240, 12))
        return now + 10.0

    sim.run(26.0, callbacks=[vary_rates])
    noise.set(rate=0.0)  # NEST would give the old weights to spikes that are under way
    sim.run(4.0)
    noise.set(rate=80.0)
    a.get_data(clear=True)
    feed.set(weight=uniform(0.1, 0.2))
    b.set(v_thresh=-54.0, i_offset=0.1)
    a[1:3].initialize(v=-52.0)
    pulse.amplitude = 0.8
    sim.run(30.0)
    sim.reset()
    sim.run(40.0)
    np.save("currents.npy", b.get_data().segments[1].filter(name="isyn_exc")[0].magnitude)
"""


def run_on(path, *references, chip="dls"):
    """On the chip without effects, and then on each reference."""
    jobs = {
        name: Job(path, (), chip, {}, folder=path.parent / (name or "chip"), reference=name).ideal()
        for name in (None, *references)
    }
    with Runner() as runner:
        return [required(outcome).observation for outcome in runner.run_all(jobs).values()]


def test_an_unseeded_script_that_changes_everything_gives_the_same_spikes(script, quick_reference):
    path = script(BUSY_SCRIPT)
    chip, brian2, nest = run_on(path, "brian2", quick_reference)
    assert chip.trial_ends == brian2.trial_ends == nest.trial_ends == [60.0, 100.0]
    assert chip.whole_task == brian2.whole_task == nest.whole_task
    noise = chip.populations["noise"].spikes
    assert noise.times.tolist() == nest.populations["noise"].spikes.times.tolist()
    assert (np.diff(noise.times[noise.cells >= 2]) == 0).any()  # two spikes in one step
    for name in ("a", "b"):
        # Both references integrate this neuron exactly. The chip's error can move a spike a step.
        one, other = brian2.populations[name], nest.populations[name]
        assert len(one.spikes.times) > 15 and len(one.membranes.times) == 200
        assert one.spikes.times.tolist() == other.spikes.times.tolist()
        np.testing.assert_allclose(one.membranes.values, other.membranes.values, atol=1e-6)
        assert distances(chip, nest)["populations", name]["spike_timing"] < 0.01
        error = chip.populations[name].membranes.values - other.membranes.values
        assert np.median(np.abs(error)) < 0.01
    seen = [np.load(path.parent / run / "files/currents.npy") for run in ("brian2", "nest")]
    assert seen[0].max() > 0.1
    np.testing.assert_allclose(seen[0][:-1], seen[1][:-1], atol=1e-9)


def test_a_driven_neuron_fires_when_the_closed_form_says(script, reference):
    path = script("""
        sim.setup(timestep=0.1)
        cell = sim.IF_curr_exp(cm=1.0, tau_m=20.0, i_offset=1.5, tau_refrac=3.0)
        sim.Population(1, cell, label="cell").record("spikes")
        sim.run(100.0)
    """)
    _, software = run_on(path, reference)
    rise = np.ceil(20 * np.log(30 / (30 - 15)) * 10) / 10
    expected = rise + (rise + 3) * np.arange(6)
    np.testing.assert_allclose(software.populations["cell"].spikes.times, expected)


def test_a_network_can_grow_between_runs(script, reference):
    path = script("""
        sim.setup(timestep=0.5)
        cell = sim.Population(1, sim.IF_curr_delta(tau_m=1e6), label="cell")
        sim.run(10.0)
        late = sim.Population(1, sim.IF_curr_exp(), initial_values={"v": -40.0})
        sim.Projection(late, cell, sim.AllToAllConnector(), sim.StaticSynapse(weight=3.0, delay=4))
        cell.record("v")
        sim.run(10.0)
    """)
    membrane = run_on(path, reference)[1].populations["cell"].membranes
    assert membrane.times[0] == 10.0
    expected = -65 + 3 * (membrane.times >= 10 + 0.5 + 4)
    np.testing.assert_allclose(membrane.values[:, 0], expected, atol=1e-3)


def test_the_script_reads_the_references_own_answers(script, quick_reference):
    """A closed loop: the neuron adapts in software, and can't on dls."""
    path = script("""
        sim.setup(timestep=0.1)
        cells = sim.Population(1, sim.EIF_cond_exp_isfa_ista(i_offset=1.0, b=0.2), label="cell")
        echo = sim.Population(1, sim.SpikeSourceArray(), label="echo")
        (cells + echo).record("spikes")
        sim.run(200.0)
        echo.set(spike_times=200.0 + np.arange(1, cells.mean_spike_count() + 1))
        sim.run(100.0)
        print("b is", cells.get("b"))
    """)
    counts = []
    for run in run_on(path, quick_reference):
        counts.append(np.count_nonzero(run.populations["cell"].spikes.times <= 200))
        assert len(run.populations["echo"].spikes.times) == counts[-1]
    assert counts[0] > 2 * counts[1] > 0
    assert "b is 0.2" in (path.parent / "nest/output.log").read_text()


@pytest.mark.parametrize("cell_type", ["IF_cond_alpha", "EIF_cond_exp_isfa_ista"])
def test_conductances_keep_their_units_and_signs(script, reference, cell_type):
    path = script(f"""
        sim.setup(timestep=0.1)
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
        cell = sim.{cell_type}(e_rev_I=-90.0, tau_syn_E=3.0, tau_syn_I=3.0)
        cells = sim.Population(2, cell, label="cells")
        for cell, receptor in enumerate(("excitatory", "inhibitory")):
            sim.Projection(source, cells[[cell]], sim.AllToAllConnector(),
                           sim.StaticSynapse(weight=0.004), receptor_type=receptor)
        cells.record(["v", "gsyn_exc", "gsyn_inh"])
        sim.run(10.0)
        signals = cells.get_data().segments[0].analogsignals
        np.save("peaks.npy", [s.magnitude.max() for s in signals if s.name != "v"])
    """)
    chip, software = run_on(path, reference, chip="rolls")
    v = software.populations["cells"].membranes.values
    assert v[-1, 0] > v[0, 0] and v[-1, 1] < v[0, 1]
    peaks = np.load(path.parent / reference / "files/peaks.npy")
    np.testing.assert_allclose(peaks, 0.004, rtol=0.05)
    assert distances(chip, software)["populations", "cells"]["membrane_rms_mv"] < 1
