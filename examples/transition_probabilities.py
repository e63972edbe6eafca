"""How likely a stop-learning synapse is to change state in 300 ms, by pre- and postsynaptic rate.

One script, with the rule's defaults and all effects, runs on the three chips that have the rule.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from pynn_neuromorph import MappingWarning, flann, rolls, sc28

PRE_HZ = np.array([50.0, 100.0, 150.0, 200.0])
POST_EDGES_HZ = np.array([0, 25, 45, 60, 75, 100, 140, 180, 220, 260, 320, 450])
N_NEURONS, N_PER_CASE, SETTLING_MS, STIMULUS_MS = 64, 16, 300.0, 300.0
# All but `weights`, which would leave the host only the tiny weights to make its currents with.
EFFECTS = "capacity,parameters,timing,mismatch,noise"


def trial(sim, seed):
    """Each neuron's rate, and the share that changed as [start state, presynaptic rate, neuron]."""
    sim.setup(effects=EFFECTS, chip_seed=seed, rng_seed=seed)
    kind = sim.IF_constant_leak if sim is flann else sim.IF_curr_exp
    currents = np.geomspace(0.2, 7.0, N_NEURONS) + (0.0 if sim is flann else 0.6)
    neurons = sim.Population(N_NEURONS, kind(i_offset=currents))
    start, rates, _ = np.meshgrid([0.0, 1.0], PRE_HZ, range(N_PER_CASE), indexing="ij")
    poisson = sim.SpikeSourcePoisson(rate=rates.ravel(), start=SETTLING_MS)
    sources = sim.Population(rates.size, poisson)
    # The weights are too small to change the neurons' rates.
    synapse = sim.StopLearningSynapse(w_max=1e-4, x=np.tile(start.reshape(-1, 1), N_NEURONS))
    projection = sim.Projection(sources, neurons, sim.AllToAllConnector(), synapse)
    neurons.record("spikes")
    sim.run(SETTLING_MS + STIMULUS_MS)
    end = projection.get("x", "array").reshape(*start.shape, N_NEURONS) > 0.5
    post_hz = 1000 * np.array([*neurons.get_spike_counts().values()]) / sim.get_current_time()
    return post_hz, (end != start[..., None]).mean(axis=2)


def transitions(sim, n_dies):
    """The same over several dies, in bins of the postsynaptic rate."""
    trials = [trial(sim, seed) for seed in range(n_dies)]
    post_hz, changed = (np.concatenate(parts, axis=-1) for parts in zip(*trials))
    bins = np.digitize(post_hz, POST_EDGES_HZ[1:-1])
    members = [bins == number for number in np.unique(bins)]
    binned = np.stack([changed[..., which].mean(axis=-1) for which in members], axis=-1)
    return np.array([post_hz[which].mean() for which in members]), binned


def main(n_dies=20):
    figure, grid = plt.subplots(2, 3, sharex=True, sharey="row", figsize=(11, 6))
    results = {}
    for column, (name, sim) in zip(grid.T, {"rolls": rolls, "sc28": sc28, "flann": flann}.items()):
        post_hz, probabilities = results[name] = transitions(sim, n_dies)
        for axes, kind, curves in zip(column, ("potentiation", "depression"), probabilities):
            axes.plot(post_hz, curves.T, ".-", label=[f"{rate:g} Hz" for rate in PRE_HZ])
            axes.set(title=f"{name}: {kind}")
            print(
                f"{name}, {kind}: peaks of {curves.max(axis=1).round(3)} for {PRE_HZ} Hz in, "
                f"the last at {post_hz[curves[-1].argmax()]:.0f} Hz out"
            )
    grid[1, 2].legend(title="presynaptic")
    figure.supxlabel("postsynaptic rate (Hz)")
    figure.supylabel("probability")
    figure.tight_layout()
    figure.savefig("transition_probabilities.png")
    return results


if __name__ == "__main__":
    # At these rates a few events are merged or lost on each die.
    warnings.simplefilter("ignore", MappingWarning)
    main()
