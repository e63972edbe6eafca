"""Working memory on one ROLLS chip: section 3.1 of Qiao et al. (2015).

Three pools of neurons compete. A brief stimulus wakes one, which then keeps itself active until
another pool is stimulated or all are inhibited.
"""

import argparse
import json
from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim

N_POOLS, N_EXCITATORY, N_INHIBITORY = 3, 64, 10
BIN_MS = STIMULUS_MS = 500.0
ONSETS_MS = (500.0, 3500.0, 6500.0)
RESET_MS, END_MS = 9500.0, 11000.0

# The chip shares all of these among its neurons, and offers a choice of two leaks.
NEURON = {
    **{"cm": 0.2, "v_rest": -70.0, "v_reset": -70.0, "v_thresh": -50.0, "v_spike": -40.0},
    **{"a": 0.0, "b": 0.0, "tau_w": 100.0},
    **{"tau_refrac": 2.0, "tau_syn_E": 5.0, "tau_syn_I": 10.0},
}


def project(source, target, connector, weight):
    receptor = "excitatory" if weight > 0 else "inhibitory"
    synapse = sim.StaticSynapse(weight=weight)
    sim.Projection(source, target, connector, synapse, receptor_type=receptor)


def build(recurrent):
    """Return the excitatory pools, followed by the inhibitory ones."""
    rng = np.random.default_rng(1)

    def randomly(probability):
        own_rng = sim.NumpyRNG(int(rng.integers(2**31)))
        return sim.FixedProbabilityConnector(probability, allow_self_connections=False, rng=own_rng)

    excitatory = sim.EIF_curr_exp_isfa_ista(**NEURON, tau_m=20.0, i_offset=0.12)
    inhibitory = sim.EIF_curr_exp_isfa_ista(**NEURON, tau_m=10.0)
    numbers = range(1, N_POOLS + 1)
    pools = [sim.Population(N_EXCITATORY, excitatory, label=f"E{n}") for n in numbers]
    brakes = [sim.Population(N_INHIBITORY, inhibitory, label=f"I{n}") for n in numbers]

    # Potentiated learning synapses hold the memory, through their slow integrator.
    memory = sim.StopLearningSynapse(w_max=0.0021, x=1.0, tau_nmda=100.0, learning=False)
    for pool, brake, onset in zip(pools, brakes, ONSETS_MS):
        within_pool = randomly(0.7)
        if recurrent:
            sim.Projection(pool, pool, within_pool, memory)
        project(pool, brake, randomly(0.7), 0.073)
        project(brake, pool, randomly(0.4), -0.13)
        project(brake, brake, randomly(0.4), -0.005)
        for name, rate, start, weight in (("cue", 100, onset, 0.8), ("reset", 200, RESET_MS, -0.6)):
            poisson = sim.SpikeSourcePoisson(rate=rate, start=start, duration=STIMULUS_MS)
            sources = sim.Population(N_EXCITATORY, poisson, label=f"{name} {pool.label}")
            project(sources, pool, sim.OneToOneConnector(), weight)

    # Two neurons have one programmable synapse between them, so it excites or inhibits.
    for pool, rival in permutations(pools, 2):
        draw = rng.random((N_EXCITATORY, N_EXCITATORY))
        project(pool, rival, sim.ArrayConnector(draw < 0.2), 0.002)
        project(pool, rival, sim.ArrayConnector(draw > 0.8), -0.03)
    return pools + brakes


def simulate(chip_seed=0, recurrent=True):
    """Return each population's spike trains."""
    sim.setup(timestep=0.1, chips=1, chip_seed=chip_seed)
    populations = build(recurrent)
    for population in populations:
        population.record("spikes")
    sim.run(END_MS)
    return [[t.magnitude for t in p.get_data().segments[0].spiketrains] for p in populations]


def pool_rates(spikes, bin_ms):
    """The bins' edges, and the rates in Hz as [excitatory pool, bin]."""
    edges = np.arange(0.0, END_MS + 1, bin_ms)
    counts = [np.histogram(np.concatenate(trains), edges)[0] for trains in spikes[:N_POOLS]]
    return edges, np.array(counts) / N_EXCITATORY / (bin_ms / 1000)


def measure(spikes):
    edges, rates = pool_rates(spikes, BIN_MS)
    starts = edges[:-1]
    driven, persistent, others = [], [], []
    for pool, (onset, end) in enumerate(zip(ONSETS_MS, (*ONSETS_MS[1:], RESET_MS))):
        driven.append(rates[pool, starts == onset])
        persistent.append(rates[pool, (starts >= end - 2000) & (starts < end)])
        others.append(np.delete(rates, pool, axis=0)[:, (starts > onset) & (starts < end)])
    return {
        "driven_hz": np.mean(driven),
        "persistent_hz": np.mean(persistent),
        "others_hz": np.max(others),
        "after_reset_hz": rates[:, starts > RESET_MS].max(),
        "driven_range_hz": [np.min(driven), np.max(driven)],
        "persistent_range_hz": [np.min(persistent), np.max(persistent)],
    }


def plot(spikes, path):
    figure, (raster, rate, stimuli) = plt.subplots(
        3, sharex=True, height_ratios=(7, 3, 1), figsize=(9, 5), layout="constrained"
    )
    firsts = np.cumsum([0, *map(len, spikes)])
    for number, trains in enumerate(spikes):
        neurons = firsts[number] + np.repeat(np.arange(len(trains)), list(map(len, trains)))
        raster.plot(np.concatenate(trains) / 1000, neurons, f"C{number % N_POOLS}.", ms=1.6, mew=0)
    raster.set_yticks((firsts[1:] + firsts[:-1]) / 2, ["E1", "E2", "E3", "I1", "I2", "I3"])
    raster.set(title="Three attractors on one ROLLS chip", ylabel="neurons", ylim=(-2, firsts[-1]))
    edges, rates = pool_rates(spikes, 100.0)
    for number, onset in enumerate(ONSETS_MS):
        rate.stairs(rates[number], edges / 1000, color=f"C{number}")
        stimuli.axvspan(onset / 1000, (onset + STIMULUS_MS) / 1000, color=f"C{number}")
        stimuli.text((onset + STIMULUS_MS) / 1000, 0.3, f" excite E{number + 1}")
    stimuli.axvspan(RESET_MS / 1000, (RESET_MS + STIMULUS_MS) / 1000, color="black")
    stimuli.text((RESET_MS + STIMULUS_MS) / 1000, 0.3, " inhibit all")
    rate.set(ylabel="rate (Hz)")
    stimuli.set(xlabel="time (s)", ylabel="input", yticks=[], xlim=(0, END_MS / 1000))
    figure.savefig(path)
    plt.close(figure)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--no-recurrence", action="store_true", help="cut the pools' own loops")
    parser.add_argument("--figure", default="attractor.png", help="where to save the plot")
    parser.add_argument("--json", action="store_true", help="print only the results, as JSON")
    options = parser.parse_args(arguments)

    spikes = simulate(options.chip_seed, recurrent=not options.no_recurrence)
    results = {name: np.round(value, 2).tolist() for name, value in measure(spikes).items()}
    if options.json:
        print(json.dumps(results))
    else:
        print(sim.get_mapping(), "", *(f"{k}: {v}" for k, v in results.items()), sep="\n")
    plot(spikes, options.figure)
    sim.end()


if __name__ == "__main__":
    main()
