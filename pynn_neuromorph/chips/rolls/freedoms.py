"""What the emulated ROLLS grants beyond its paper and its authors' bias files."""

from collections.abc import Iterator

import numpy as np

from ..hardware.image import Image
from ..hardware.synapses import Note
from .facts import RollsFacts


def of_weights(image: Image) -> Iterator[Note]:
    if "x" in image.states and (depressed := image.biases["learning_levels"][0]) > 0:
        reason = "a depressed synapse of rolls gives no current: only w_max has a bias"
        yield Note("w_min", 0.0, depressed, reason, "weights")


def of_parameters(chip: RollsFacts, image: Image) -> Iterator[Note]:
    biases = image.neuron_biases
    if (biases["U"] > 0).any():
        reason = "the depression of rolls has one bias, which cannot set both of them"
        yield Note("U and tau_rec", "tied", "independent", reason, "parameters")
    if np.nan_to_num(biases["a"]).any() and image["adaptation"].any():
        reason = "only spikes drive the adaptation circuit of rolls, and not the membrane"
        yield Note("a", 0.0, 1000 * biases["a"], reason, "parameters")  # in the script's nS
    if ((biases["target_rate"] > 0) & (biases["tau_homeostasis"] < chip.fastest_homeostasis)).any():
        reason = "the homeostasis of rolls is built for very long times; the bound is assumed"
        least = f"at least {chip.fastest_homeostasis:g}"
        yield Note("tau_homeostasis", least, biases["tau_homeostasis"], reason, "parameters")
