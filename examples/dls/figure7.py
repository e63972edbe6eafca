"""Figure 7: the spread of the sensors' time constants, without and with their two bits.

The paper shows the gradient of a sensor's ramp in a simulation of its circuit. The time constant is
inversely proportional to that gradient, and is measured here with spike pairs.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from figure15 import measure
from spike_pairs import TAU

# In ms. The far pair lies beyond the reach of any sensor, and gives the ADC's offset.
NEAR, MIDDLE, FAR = 20.0, 60.0, 249.0


def gradients(chip_seed, calibrate):
    """Of each synapse's causal branch, relative to the one that is set."""
    near, middle, far = measure(chip_seed, calibrate, [NEAR, MIDDLE, FAR])["after"]
    return TAU * np.log((near - far) / np.maximum(middle - far, 1.0)) / (MIDDLE - NEAR)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--figure", default="figure7.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    figure, panel = plt.subplots(figsize=(6, 4), layout="tight")
    results = {}
    for name, colour in (("uncalibrated", "b"), ("calibrated", "r")):
        results[name] = values = gradients(options.chip_seed, name == "calibrated")
        print(f"{name}: {values.mean():.2f} ± {values.std():.2f} of the set gradient")
        panel.hist(values, np.linspace(0, 2.5, 51), color=colour, alpha=0.5, label=name)
    panel.set(xlabel="gradient of the ramp, over the one that is set", ylabel="synapses")
    panel.legend()
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
