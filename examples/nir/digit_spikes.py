"""scikit-learn's handwritten digits as spikes, for training and for the chips."""

import numpy as np
from sklearn.datasets import load_digits

N_STEPS, N_TESTS = 40, 500
INK_RATE = 0.4  # spikes in a step, for a black pixel


def digit_spikes(part, seed=0):
    """The "train" or "test" digits as spike counts [sample, step, pixel], and their labels."""
    images, labels = load_digits(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(labels))
    chosen = order[:N_TESTS] if part == "test" else order[N_TESTS:]
    rates = INK_RATE * images[chosen, None] / images.max()
    draws = np.random.default_rng(seed).random((len(chosen), N_STEPS, images.shape[1]))
    return draws < rates, labels[chosen]
