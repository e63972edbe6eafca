"""Working memory on one ROLLS chip: section 3.1 of Qiao et al. (2015).

Three pools of neurons compete. A stimulus wakes one, which then keeps itself active until another
pool is stimulated, or its own inhibitory pool. The wiring and the protocol are those of the
authors' published recording (github.com/federicohyo/mn256r1_ncs, experiments/attractors_3).
"""

import argparse
import json

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim

N_POOLS, N_EXCITATORY, N_INHIBITORY = 3, 65, 10
STIMULUS_HZ, STIMULUS_MS = 500.0, 1000.0
POOL_NAMES = ("E1", "E2", "E3", "I1", "I2", "I3")
ONSETS_MS = 500.0 + 2000.0 * np.arange(len(POOL_NAMES))  # of each pool's stimulus
END_MS = ONSETS_MS[-1] + 2000.0
SETTLING_MS, WINDOW_MS = 200.0, 800.0  # each measurement waits, and then counts
FANO_BIN_MS, FEWEST_SPIKES_FOR_CV = 5.0, 6

# The chip's one DC current takes a neuron 73 % of the way to its threshold. A pool then has a
# stable state at a low rate. Without it, a pool that slow soon falls silent.
NEURON = {
    **{"cm": 0.2, "tau_m": 15.0, "i_offset": 0.146},
    **{"tau_refrac": 4.0, "tau_syn_E": 2.0, "tau_syn_I": 4.0},
}
MEMORY_NA, TAU_MEMORY_MS = 0.0055, 43.4
INHIBITION_NA, STIMULUS_NA = -0.52, 0.21


def build(recurrent):
    """Return the excitatory pools, followed by the inhibitory ones."""
    rng = np.random.default_rng(1)

    def connect(source, target, probability, synapse, receptor="excitatory"):
        # Exactly this share of the pairs, so that the pools are alike.
        shares = rng.permutation(np.linspace(0, 1, source.size * target.size, endpoint=False))
        chosen = sim.ArrayConnector(shares.reshape(source.size, -1) < probability)
        sim.Projection(source, target, chosen, synapse, receptor_type=receptor)

    cell = sim.IF_curr_exp(**NEURON)
    pools = [sim.Population(N_EXCITATORY, cell, label=name) for name in POOL_NAMES[:N_POOLS]]
    brakes = [sim.Population(N_INHIBITORY, cell, label=name) for name in POOL_NAMES[N_POOLS:]]

    # Potentiated learning synapses hold the memory, through their slow integrator.
    memory = sim.StopLearningSynapse(w_max=MEMORY_NA, x=1.0, tau_nmda=TAU_MEMORY_MS, learning=False)
    inhibition = sim.StaticSynapse(weight=INHIBITION_NA)
    # Too weak to fire the inhibitory pools, as in the recording. Since these programmable synapses
    # depress, the mapper gives the stimuli the virtual ones, which is where the authors sent them.
    excitation = sim.TsodyksMarkramSynapse(weight=0.03, U=0.1, tau_rec=20.0)
    for pool, brake in zip(pools, brakes):
        connect(pool, pool, 0.7 if recurrent else 0.0, memory)
        for rival in pools:  # itself too
            connect(pool, rival, 0.1, inhibition, "inhibitory")
        connect(pool, brake, 0.4, excitation)
        connect(brake, pool, 0.15, inhibition, "inhibitory")
        connect(brake, brake, 0.4, memory)

    for target, onset in zip(pools + brakes, ONSETS_MS):
        poisson = sim.SpikeSourcePoisson(rate=STIMULUS_HZ, start=onset, duration=STIMULUS_MS)
        sources = sim.Population(target.size, poisson, label=f"stimulus {target.label}")
        synapse = sim.StaticSynapse(weight=STIMULUS_NA)
        sim.Projection(sources, target, sim.OneToOneConnector(), synapse)
    return pools + brakes


def simulate(chip_seed=0, recurrent=True):
    """Return each population's spike trains."""
    sim.setup(timestep=0.1, chips=1, chip_seed=chip_seed)
    populations = build(recurrent)
    for population in populations:
        population.record("spikes")
    sim.run(END_MS)
    return [[t.magnitude for t in p.get_data().segments[0].spiketrains] for p in populations]


def window(trains, after):
    """The spikes of one measurement, timed from its start."""
    shifted = [train - after - SETTLING_MS for train in trains]
    return [train[(train >= 0) & (train < WINDOW_MS)] for train in shifted]


def rate(trains):
    return np.mean([len(train) for train in trains]) / (WINDOW_MS / 1000)


def irregularity(trains):
    """How a window's rates vary over neurons, its intervals in a neuron, and its counts in time."""
    intervals = [np.diff(train) for train in trains if len(train) >= FEWEST_SPIKES_FOR_CV]
    if not intervals:
        return None
    counts = np.array([len(train) for train in trains])
    binned, _ = np.histogram(np.concatenate(trains), np.arange(0, WINDOW_MS + 1, FANO_BIN_MS))
    return {
        "rate_cv": counts.std() / counts.mean(),
        "interval_cv": np.median([gaps.std() / gaps.mean() for gaps in intervals]),
        "fano": binned.var() / binned.mean(),
    }


def measure(spikes):
    pools, ends = spikes[:N_POOLS], ONSETS_MS + STIMULUS_MS
    driven = [rate(window(pool, onset)) for pool, onset in zip(pools, ONSETS_MS)]
    after_each = np.array([[rate(window(pool, end)) for pool in pools] for end in ends])
    own = np.eye(N_POOLS, dtype=bool)
    persistent, others = after_each[:N_POOLS][own], after_each[:N_POOLS][~own]
    results = {
        "driven_hz": np.mean(driven),
        "persistent_hz": persistent.mean(),
        "others_hz": others.max(),
        "before_reset_hz": after_each[-2, -1],  # E3 has by then held for 4 s
        "after_reset_hz": after_each[-1].max(),
        "driven_range_hz": [min(driven), max(driven)],
        "persistent_range_hz": [persistent.min(), persistent.max()],
    }
    holds = [irregularity(window(pool, end)) for pool, end in zip(pools, ends)]
    for name in ("rate_cv", "interval_cv", "fano"):
        results[name] = np.mean([hold[name] for hold in holds]) if all(holds) else None
    return {k: None if v is None else np.round(v, 2).tolist() for k, v in results.items()}


def plot(spikes, path):
    figure, (raster, rates, stimuli) = plt.subplots(
        3, sharex=True, height_ratios=(7, 3, 1), figsize=(9, 5), layout="constrained"
    )
    firsts = np.cumsum([0, *map(len, spikes)])
    for number, trains in enumerate(spikes):
        neurons = firsts[number] + np.repeat(np.arange(len(trains)), list(map(len, trains)))
        raster.plot(np.concatenate(trains) / 1000, neurons, f"C{number % N_POOLS}.", ms=1.6, mew=0)
    middles = (firsts[1:] + firsts[:-1]) / 2
    raster.set_yticks(middles[[0, 1, 2, 4]], ["E1", "E2", "E3", "I1 to I3"])
    raster.set(title="Three attractors on one ROLLS chip", ylabel="neurons", ylim=(-2, firsts[-1]))
    edges = np.arange(0.0, END_MS + 1, 100.0) / 1000
    for trains in spikes[:N_POOLS]:
        counts, _ = np.histogram(np.concatenate(trains) / 1000, edges)
        rates.stairs(counts / N_EXCITATORY / np.diff(edges), edges)
    for number, (name, onset) in enumerate(zip(POOL_NAMES, ONSETS_MS)):
        end = onset + STIMULUS_MS
        stimuli.axvspan(onset / 1000, end / 1000, color=f"C{number % N_POOLS}")
        stimuli.text(end / 1000, 0.3, f" to {name}")
    rates.set(ylabel="rate (Hz)")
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
    deviations = sim.get_mapping().to_dict()["deviations"]
    results = measure(spikes) | {"departures": sum(not d["rounding"] for d in deviations)}
    if options.json:
        print(json.dumps(results))
    else:
        print(sim.get_mapping(), "", *(f"{k}: {v}" for k, v in results.items()), sep="\n")
    plot(spikes, options.figure)
    sim.end()


if __name__ == "__main__":
    main()
