"""Dense Poisson input, which the kernel draws itself unless someone wants the list of spikes."""

import numpy as np
import pytest
from scipy import stats

from pynn_neuromorph import dls_full as sim

pytestmark = pytest.mark.filterwarnings("ignore")


def driven(record_input, runs=(30.0,), *, fans_out=False, grows=False, **options):
    """A sparse source, a dense one and another sparse one add to the same current."""
    sim.setup(effects="none", rng_seed=5, **options)
    cells = sim.Population(120, sim.IF_curr_exp(tau_refrac=2.0))
    for rate, weight in ((100.0, 0.13), (3000.0, 0.11), (200.0, 0.07)):
        source = sim.SpikeSourcePoisson(rate=rate, start=1.0, duration=25.0)
        inputs = sim.Population(120, source)
        synapse = sim.StaticSynapse(weight=weight, delay=2.0)
        sim.Projection(inputs, cells, sim.OneToOneConnector(), synapse)
        if fans_out:
            synapse = sim.StaticSynapse(weight=-0.01, delay=0.5)
            sim.Projection(inputs[:50], cells[:50], sim.OneToOneConnector(), synapse)
        if record_input:
            inputs.record("spikes")
    cells.record(["spikes", "v"])
    for duration in runs:
        sim.run(duration)
        if grows:  # the next circuit takes over the spikes in flight
            sim.Population(1, sim.IF_curr_exp())
    assert cells.mean_spike_count() > 0.9
    v = cells.get_data("v").segments[0].analogsignals[0].magnitude
    return v, sim.get_mapping().to_dict()["workload"]


@pytest.mark.parametrize("fans_out", [False, True])
def test_recording_the_input_or_splitting_the_run_changes_no_bit(fans_out):
    v, workload = driven(True, fans_out=fans_out)
    for runs in ((30.0,), (0.1, 7.3, 22.6)):
        unrecorded_v, unrecorded_workload = driven(False, runs, fans_out=fans_out)
        assert len(sim.simulator.state.inputs.dealers(lambda population: False)) == 1
        np.testing.assert_array_equal(unrecorded_v, v)
        assert unrecorded_workload == workload


def test_spikes_in_flight_reach_a_new_circuit():
    np.testing.assert_allclose(driven(False, (12.0, 18.0), grows=True)[0], driven(True)[0])


def test_brian2_gets_the_same_input():
    v, workload = driven(False, engine="compiled")
    expected_v, expected_workload = driven(False, engine="brian2")
    np.testing.assert_allclose(v, expected_v, atol=1e-8)
    assert workload == expected_workload


def test_each_source_is_a_poisson_process_within_its_window():
    sim.setup(effects="none", rng_seed=1)
    inputs = sim.Population(300, sim.SpikeSourcePoisson(rate=5000.0, start=10.0, duration=100.0))
    inputs.record("spikes")
    sim.run(120.0)
    trains = inputs.get_data().segments[0].spiketrains
    counts = np.array(
        [np.bincount(np.rint(t.magnitude * 10).astype(int), minlength=1201) for t in trains]
    )
    assert not counts[:, :101].any() and not counts[:, 1101:].any()
    counts = counts[:, 101:1101]
    shares = np.bincount(counts.ravel())[:4] / counts.size
    np.testing.assert_allclose(shares, stats.poisson.pmf(np.arange(4), 0.5), atol=0.003)
    for totals in (counts.sum(axis=0), counts.sum(axis=1)):  # of independent counts
        assert totals.var() / totals.mean() == pytest.approx(1, abs=0.25)
    assert np.abs(np.corrcoef(counts) - np.eye(300)).max() < 0.18
