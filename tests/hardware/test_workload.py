"""The report's count of spikes and synaptic operations."""

from pynn_neuromorph import dls


def workload(sim):
    return sim.get_mapping().to_dict()["workload"]


def test_each_spike_counts_once_for_each_weight_that_is_not_zero(sim):
    sim.setup(effects="none")
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 60.0]))
    first, second = (sim.Population(3, sim.IF_curr_exp(tau_refrac=50.0)) for _ in range(2))
    sim.Projection(source, first, sim.FromListConnector([(0, 0, 20.0, 1.0), (0, 1, 0.0, 1.0)]))
    sim.Projection(first, second, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.01))
    assert workload(sim) == {"spikes": 0, "synaptic_operations": 0}
    assert "Work so far" not in str(sim.get_mapping())
    sim.run(50.0)
    assert workload(sim) == {"spikes": 1, "synaptic_operations": 1 + 3}
    # A later projection has not heard the earlier spike.
    sim.Projection(source, second, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.01))
    assert workload(sim)["synaptic_operations"] == 4
    sim.run(50.0)
    assert workload(sim) == {"spikes": 2, "synaptic_operations": 4 + 7}
    sim.reset()
    sim.run(50.0)
    assert workload(sim) == {"spikes": 3, "synaptic_operations": 4 + 7 + 7}
    assert "synaptic operations  18" in str(sim.get_mapping())


def test_lost_synapses_do_no_work():
    dls.setup(effects=["capacity"], synapse_loss=True)
    sources = dls.Population(50, dls.SpikeSourceArray(spike_times=[1.0]))
    cell = dls.Population(1, dls.IF_curr_exp())
    dls.Projection(sources, cell, dls.AllToAllConnector(), dls.StaticSynapse(weight=0.01))
    dls.run(5.0)
    assert workload(dls) == {"spikes": 0, "synaptic_operations": 32}
