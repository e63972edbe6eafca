"""Figure 17: the whole chain of sensor, ADC and processor on one synapse, with all effects on."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit
from scipy.stats import linregress
from spike_pairs import SENSOR, Pairs, plastic

import pynn_neuromorph.dls as sim
from pynn_neuromorph import ppu

PAIR_COUNTS, START = np.array([12, 16, 20, 24, 28, 32]), 0.25
STDP = ppu.multiplicative_stdp()
# Each panel's rule, number of pairs and first weight.
PANELS = {
    "A": (STDP, 32, 0.5),
    "B": (STDP, 12, 0.25),
    "C": (STDP, 32, 0.75),
    "F": (ppu.symmetric_stdp(), 32, 0.5),
    "G": (ppu.anti_hebbian_stdp(), 32, 0.5),
    "H": (ppu.causal_stdp(), 32, 0.5),
    "I": (ppu.two_level_stdp(high=0.75, low=0.25), 32, 0.5),
}


def measure(rule, n_pairs, start, shifts, chip_seed):
    """The weight after a stimulus at each of the shifts. The processor updates every 10 ms."""
    sim.setup(timestep=1.0, chip_seed=chip_seed)
    pairs = Pairs(plastic(rule, start, period=10.0, **SENSOR))
    weights = []
    for shift in shifts:
        pairs.stimulate(shift, n_pairs)
        weights.append(pairs.weights()[0])
        sim.reset()
    return np.array(weights)


def fit(shifts, weights, start, sign):
    """b and c of equation 22 (sign 1) or 23 (sign -1), from the weights that have changed."""
    used = (sign * shifts > 0) & ~np.isclose(weights, start)
    if len(set(shifts[used])) < 3 or np.ptp(weights[used]) == 0:
        return np.nan, np.nan
    shares = (weights[used] - start) / (1 - start if sign > 0 else -start)
    bounds = ([0, 1], [2, 1000])
    return curve_fit(
        lambda t, b, c: b * np.exp(-t / c), abs(shifts[used]), shares, (0.3, 40), bounds=bounds
    )[0]


def growth(shifts, chip_seed):
    """The fitted b and c, as [sign, parameter, number of pairs]."""
    curves = [measure(STDP, count, START, shifts, chip_seed) for count in PAIR_COUNTS]
    return np.array([[fit(shifts, c, START, sign) for c in curves] for sign in (1, -1)]).swapaxes(
        1, 2
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--points", type=int, default=12, help="shifts on each side")
    parser.add_argument("--repetitions", type=int, default=5, help="trials for each shift")
    parser.add_argument("--figure", default="figure17.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    distances = np.rint(1 + 120 * np.linspace(0, 1, options.points) ** 2)
    shifts = np.repeat(np.concatenate([-distances[::-1], distances]), options.repetitions)
    figure, axes = plt.subplot_mosaic("ABC;DEF;GHI", figsize=(11, 8), layout="constrained")
    results = {"shifts": shifts}
    for letter, (rule, n_pairs, start) in PANELS.items():
        results[letter] = measure(rule, n_pairs, start, shifts, options.chip_seed)
        axes[letter].plot(shifts, results[letter], "g.")
        title = f"{letter}: {rule.__name__}, N = {n_pairs}"
        axes[letter].set(title=title, xlabel="Δt (ms)", ylabel="weight", ylim=(-0.05, 1.05))
    for side, colour, (b, c) in zip("+-", "rb", growth(shifts, options.chip_seed)):
        known = ~np.isnan(b)
        results[side] = line = linregress(PAIR_COUNTS[known], b[known])
        print(
            f"b{side} grows by {line.slope:.4f} a pair, r² = {line.rvalue**2:.3f} (paper: linear); "
            f"c{side} = {np.nanmean(c):.0f} ± {np.nanstd(c):.0f} ms"
        )
        axes["D"].plot(PAIR_COUNTS, b, f"{colour}o", label=f"b{side}")
        axes["D"].plot(PAIR_COUNTS, line.intercept + line.slope * PAIR_COUNTS, colour)
        axes["E"].plot(PAIR_COUNTS, c, f"{colour}o")
    axes["D"].set(title="D: amplitude", xlabel="pairs", ylabel="b", ylim=0)
    axes["D"].legend()
    axes["E"].set(title="E: time constant", xlabel="pairs", ylabel="c (ms)", ylim=0)
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
