"""Figure 13: the error that the ADC and fixed-point arithmetic add to one STDP update."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from spike_pairs import INTERVAL, Pairs, plastic

import pynn_neuromorph.dls as sim
from pynn_neuromorph import ppu

N_PAIRS, TAU, AMPLITUDE_MV, LEARNING_RATE, START = 32, 20.0, 250.0, 0.4, 0.5
SHIFTS = np.concatenate([np.arange(-80, 0, 0.2), np.arange(0.2, 80.1, 0.2)])
# The width of the vectors and of the weights, and the paper's bound on the error.
MODES = {(16, 12): 3.4e-3, (8, 6): 1.9e-2, (16, 6): 1.5e-2}
EXACT = START + np.sign(SHIFTS) * LEARNING_RATE * START * AMPLITUDE_MV / 1000 * np.exp(
    -abs(SHIFTS) / TAU
)


def measure(bits, weight_bits):
    """The weight for each shift, with ideal sensors and one update after the last pair."""
    sim.setup(timestep=0.2, effects=["weights"])
    sensor = dict.fromkeys(("tau_plus", "tau_minus"), TAU)
    sensor |= dict.fromkeys(("eta_plus", "eta_minus"), AMPLITUDE_MV / N_PAIRS)
    rule = ppu.multiplicative_stdp(LEARNING_RATE, threshold=0)
    synapse = plastic(rule, START, weight_bits, bits=bits, period=N_PAIRS * INTERVAL, **sensor)
    pairs = Pairs(synapse, len(SHIFTS))
    pairs.stimulate(SHIFTS, N_PAIRS)
    sim.run(1.0)
    return pairs.weights()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", default="figure13.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    figure, axes = plt.subplots(2, 2, sharex=True, figsize=(9, 6), layout="constrained")
    results = {}
    for panel, (mode, bound) in zip(axes.flat, MODES.items()):
        name, weights = "{}-bit vectors, {}-bit weights".format(*mode), measure(*mode)
        results[mode] = errors = weights - EXACT
        print(f"{name}: error {abs(errors).max():.2g} (paper: < {bound}), mean {errors.mean():.1g}")
        panel.plot(SHIFTS, EXACT, "b", SHIFTS, weights, "r.", markersize=2)
        panel.set(title=name, xlabel="Δt (ms)", ylabel="new weight")
        axes[1, 1].plot(SHIFTS, errors, label=name)
    axes[1, 1].set(xlabel="Δt (ms)", ylabel="error")
    axes[1, 1].legend(fontsize="small")
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
