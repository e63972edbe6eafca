"""Table IV: the amplitudes and widths at the ends of the sensors' two biases."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from figure15 import DISTANCES, interaction_box, reader, traces
from spike_pairs import SENSOR, Pairs

import pynn_neuromorph.dls as sim

# Each end asks for more than the chip has, and so gets the last setting of the bias. Its second
# number stretches the protocol of figure 15 to the width of the curve.
ENDS = {
    "strongest": ({"eta_plus": 1e3, "eta_minus": 1e3}, 1.0),
    "weakest": ({"eta_plus": 0.1, "eta_minus": 0.1}, 1.0),
    "widest": ({"tau_plus": 1e4, "tau_minus": 1e4}, 7.0),
    "narrowest": ({"tau_plus": 0.1, "tau_minus": 0.1}, 0.5),
}
# Mean and standard deviation, for post after or before pre: amplitudes in mV, and widths in ms.
PAPER = {
    ("strongest", "after"): (910, 50),
    ("strongest", "before"): (910, 140),
    ("weakest", "after"): (200, 60),
    ("weakest", "before"): (150, 40),
    ("widest", "after"): (336.6, 108.4),
    ("widest", "before"): (228.7, 85.3),
    ("narrowest", "after"): (11.4, 3.1),
    ("narrowest", "before"): (12.3, 3.6),
}


def boxes(setting, stretch, chip_seed):
    """For each branch, the amplitudes and the widths of 64 synapses."""
    distances, interval = np.ceil(DISTANCES * stretch), np.ceil(500.0 * stretch)
    sim.setup(timestep=1.0, chip_seed=chip_seed)
    pairs = Pairs(reader(SENSOR | setting, interval), 8, 8)
    readings = traces(pairs, np.concatenate([-distances[::-1], distances]), interval)
    return {name: interaction_box(curves, name, distances) for name, curves in readings.items()}


def measure(end, chip_seed):
    """For each branch, what this end's bias sets."""
    setting, stretch = ENDS[end]
    both = boxes(setting, stretch, chip_seed)
    return {name: box["tau_plus" in setting] for name, box in both.items()}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dies", type=int, default=3, help="how many dies to measure")
    parser.add_argument("--figure", default="table4.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    figure, axes = plt.subplots(1, len(ENDS), figsize=(11, 3), layout="tight")
    results = {}
    for (end, (setting, _)), panel in zip(ENDS.items(), axes):
        dies = [measure(end, seed) for seed in range(options.dies)]
        unit = "ms" if "tau_plus" in setting else "mV"
        for name in dies[0]:
            results[end, name] = values = np.concatenate([die[name] for die in dies])
            print(
                f"{end}, post {name} pre: {values.mean():.1f} ± {values.std():.1f} {unit} "
                "(paper: {} ± {})".format(*PAPER[end, name])
            )
            panel.hist(values, 20, alpha=0.5, label=f"post {name} pre")
        panel.set(title=end, xlabel=unit)
    axes[0].legend()
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
