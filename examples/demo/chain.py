"""A synfire chain in plain PyNN: strong packets of spikes travel through it, and weak ones die."""

import numpy as np

N_GROUPS, GROUP_SIZE, N_INPUTS, DELAY_MS = 5, 24, 12, 10.0
CELL = {"cm": 0.25, "tau_m": 10.0, "tau_refrac": 5.0, "tau_syn_E": 1.5}
ONSETS_MS = 20.0 + 100.0 * np.arange(4)
PACKET_SIZES = (GROUP_SIZE, GROUP_SIZE // 2) * 2


def run_chain(sim, input_seed=0):
    """Return the spike times of each neuron, from the sources to the last group."""
    rng = np.random.default_rng(input_seed)
    times = [[] for _ in range(GROUP_SIZE)]
    for onset, size in zip(ONSETS_MS, PACKET_SIZES):
        for source in rng.choice(GROUP_SIZE, size, replace=False):
            times[source].append(round(rng.normal(onset, 1.5), 1))

    groups = [sim.Population(GROUP_SIZE, sim.SpikeSourceArray(spike_times=times), label="input")]
    synapse = sim.StaticSynapse(weight=0.5, delay=DELAY_MS)
    for number in range(1, N_GROUPS + 1):
        groups.append(sim.Population(GROUP_SIZE, sim.IF_curr_exp(**CELL), label=f"group {number}"))
        connector = sim.FixedNumberPreConnector(N_INPUTS, rng=sim.NumpyRNG(number))
        sim.Projection(groups[-2], groups[-1], connector, synapse)
    for group in groups:
        group.record("spikes")
    sim.run(400.0)
    return [t.magnitude for group in groups for t in group.get_data().segments[0].spiketrains]


if __name__ == "__main__":
    import pyNN.brian2 as sim

    sim.setup(timestep=0.1)
    print(sum(map(len, run_chain(sim)[-GROUP_SIZE:])), "spikes in the last group")
    sim.end()
