"""Figures 11 and 12 of Noack et al. (2015): time constants of depression, from spike counts.

Ten spikes charge the depression. Then alpha is set to zero, and further spikes probe how it
relaxes: a neuron that hardly leaks answers each with a number of spikes that follows its amplitude.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit

import pynn_neuromorph.sc28 as sim

N_ROWS, N_CHARGING, N_PROBES, GAP_MS = 16, 10, 50, 80.0
TIMES_MS = GAP_MS * np.arange(N_CHARGING + N_PROBES)
SETTINGS_MS = (300.0, 600.0, np.inf)
CELL = {"tau_m": 600.0, "tau_syn_E": 15.0, "tau_refrac": 0.0}


def spike_counts(tau_R, temperature, chip_seed, repetitions):
    """The answers to a synapse at rest, and to each spike, as [row] and [row, spike]."""
    sim.setup(temperature=temperature, chip_seed=chip_seed)
    sources = sim.Population(N_ROWS, sim.SpikeSourceArray(spike_times=TIMES_MS + 1.0))
    neurons = sim.Population(N_ROWS, sim.IF_curr_exp(**CELL))
    synapse = sim.ShortTermSynapse(weight=8.0, U=1.0, alpha=0.0, tau_u=10.0, tau_R=tau_R)
    projection = sim.Projection(sources, neurons, sim.OneToOneConnector(), synapse)
    neurons.record("spikes")
    starts = np.random.default_rng(chip_seed).uniform(-65.0, -50.0, (1 + repetitions, N_ROWS))
    for trial, v in enumerate(starts):  # the first trial has no depression
        neurons.initialize(v=v)
        projection.set(alpha=0.5 if trial else 0.0)
        sim.run(N_CHARGING * GAP_MS)
        projection.set(alpha=0.0)
        sim.run(N_PROBES * GAP_MS)
        sim.reset()
    edges = np.append(TIMES_MS, TIMES_MS[-1] + GAP_MS)
    trials = [segment.spiketrains for segment in neurons.get_data().segments]
    counts = np.array([[np.histogram(t.magnitude, edges)[0] for t in trains] for trains in trials])
    return counts[0].mean(axis=1), counts[1:].mean(axis=0)


def relaxation(time, depth, tau):
    return 1 - depth * np.exp(-time / tau)


def measure(tau_R, temperature, chip_seed, repetitions):
    """Each row's gain over time, and the time constant that fits it best."""
    at_rest, counts = spike_counts(tau_R, temperature, chip_seed, repetitions)
    gains = counts / at_rest[:, None]
    fits = [curve_fit(relaxation, TIMES_MS[:N_PROBES], g[N_CHARGING:], (1, 500))[0] for g in gains]
    return gains, np.array(fits)[:, 1]


def main(temperatures=(20.0, 30.0, 40.0), n_dies=4, repetitions=10):
    figure, (course, summary) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    results = {}
    for tau_R in SETTINGS_MS:
        for temperature in temperatures:
            dies = [measure(tau_R, temperature, seed, repetitions) for seed in range(n_dies)]
            taus = results[tau_R, temperature] = np.concatenate([taus for _, taus in dies])
            print(
                f"set to {tau_R:g} ms, at {temperature:g} °C: {taus.mean():.0f} ms "
                f"± {100 * taus.std() / taus.mean():.0f} %, shortest {taus.min():.0f} ms"
            )
        course.plot(TIMES_MS, dies[0][0][0], ".-", label=f"{tau_R:g} ms")
        taus = np.array([results[tau_R, temperature] for temperature in temperatures])
        summary.errorbar(temperatures, taus.mean(axis=1), taus.std(axis=1), marker="o", capsize=3)
    course.set(xlabel="time (ms)", ylabel="gain", title=f"one row at {temperatures[-1]:g} °C")
    course.legend(title="tau_R")
    summary.set(xlabel="temperature (°C)", ylabel="time constant (ms)", yscale="log")
    figure.savefig("sc28_figure11.png")
    return results


if __name__ == "__main__":
    main()
