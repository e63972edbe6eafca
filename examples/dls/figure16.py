"""Figure 16: the amplitude and the width of the sensors' curve, along each of their two biases.

The emulator has no voltages V_store and V_ramp. It is set by the gain and the time constant that
they bring about, so the sweeps cover the paper's usable ranges, and nothing beyond them.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from figure15 import PAPER
from spike_pairs import TAU
from table4 import boxes

# The ends of each bias: the sum of the two gains in mV, and the time constant in ms.
RANGES = {"gain": (10.9, 56.9), "time constant": (17.8, 330.0)}
QUANTITIES = ("amplitude (mV)", "width (ms)")


def sweep(bias, values, n_dies):
    """[value, branch, quantity, synapse], for 64 synapses of each die."""
    results = []
    for value in values:
        if bias == "gain":
            setting, stretch = dict.fromkeys(("eta_plus", "eta_minus"), value / 2), 1.0
        else:
            setting, stretch = dict.fromkeys(("tau_plus", "tau_minus"), value), value / TAU
        dies = [list(boxes(setting, stretch, seed).values()) for seed in range(n_dies)]
        results.append(np.concatenate(dies, axis=-1))
    return np.array(results)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dies", type=int, default=3, help="how many dies to measure")
    parser.add_argument("--points", type=int, default=7, help="how many settings of each bias")
    parser.add_argument("--figure", default="figure16.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    if options.points < 2 or options.dies < 1:
        parser.error("it takes at least two points and one die")
    figure, axes = plt.subplots(4, 2, sharex="col", figsize=(9, 10), layout="tight")
    results = {}
    for (bias, ends), column in zip(RANGES.items(), axes.T):
        values = np.linspace(*ends, options.points)
        results[bias] = measured = sweep(bias, values, options.dies)
        for (branch, quantity), panel in zip(np.ndindex(2, 2), column):
            synapses = measured[:, branch, quantity]
            title = f"post {list(PAPER)[branch]} pre: {QUANTITIES[quantity]}"
            print(f"along the {bias}, {title}:", *np.round(synapses.mean(axis=1)).astype(int))
            settings = values.repeat(synapses.shape[1])
            half = (values[1] - values[0]) / 2
            edges = np.append(values - half, values[-1] + half)
            panel.hist2d(settings, synapses.ravel(), (edges, 30), cmap="Oranges")
            panel.plot(values, synapses[:, 0], "b+")  # one synapse, as in the paper
            panel.set(title=title, ylim=(0, None))
        column[-1].set_xlabel("eta_plus + eta_minus (mV)" if bias == "gain" else "tau_plus (ms)")
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
