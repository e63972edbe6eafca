"""For each task and chip: a network that fits on one chip, and how long to train it."""

from collections.abc import Callable
from dataclasses import dataclass

import nir
import numpy as np
import torch
from tasks import latency_code, rate_code, shrunk, tuning_curves

CHIPS = ("dls_full", "rolls", "sc28", "dls", "flann")
DT = 1.0  # the graphs count their time in steps


@dataclass(frozen=True)
class Recipe:
    code: Callable  # from values to spikes
    sizes: tuple[int, int, int]
    epochs: int
    # Of the hidden layer and the read-outs, in steps. A read-out with little leak has no time to
    # drift to its own resting level, which differs from die to die.
    taus: tuple[float, float] = (30.0, 30.0)
    timestep: float = 1.0  # ms
    batch: int = 128
    rate: float = 5e-3  # the highest learning rate
    weight_decay: float = 0.0
    sharpness: float = 2.0  # from a read-out's voltage to its logit

    def graph(self):
        """Untrained, with leaky neurons and leaky read-outs."""
        n_inputs, n_hidden, n_classes = self.sizes

        def weights(n_from, n_to):
            return nir.Linear((torch.randn(n_to, n_from) * 0.7 / n_from**0.5).numpy())

        def leaky(count, steps):
            tau = np.full(count, steps * DT)
            return {"tau": tau, "r": tau / DT, "v_leak": np.zeros(count)}

        return nir.NIRGraph.from_list(
            weights(n_inputs, n_hidden),
            nir.LIF(**leaky(n_hidden, self.taus[0]), v_threshold=np.ones(n_hidden)),
            weights(n_hidden, n_classes),
            nir.LI(**leaky(n_classes, self.taus[1])),
        )


_DLS_FULL = {"taus": (8.0, 80.0)}
# Small weights suffer less from the mismatch between a neuron's excitation and its inhibition.
_SMALL_WEIGHTS = {"batch": 256, "weight_decay": 0.2, "sharpness": 1.0}
# A longer time step gives the one input bus of dls and of flann the time for a step's events, and
# suits the slower synapses of sc28. flann's constant leak does least harm when it is small.
_DLS = {"timestep": 5.0, "taus": (8.0, 20.0)}
_SC28 = {"timestep": 2.0}
_FLANN = {"timestep": 5.0, "taus": (100.0, 100.0)}


def _digits(side, top_rate=1.0):
    return lambda values: rate_code(values if side == 16 else shrunk(values, side), 10, top_rate)


def _point(values):
    return rate_code(tuning_curves(values), 12)


RECIPES = {
    "mnist": {
        "dls_full": Recipe(_digits(16, 0.7), (256, 246, 10), 12, **_DLS_FULL, **_SMALL_WEIGHTS),
        "rolls": Recipe(_digits(16, 0.5), (256, 246, 10), 4),
        "sc28": Recipe(_digits(12), (144, 54, 10), 4, **_SC28),
        "dls": Recipe(_digits(16, 0.5), (256, 54, 10), 4, **_DLS),
        "flann": Recipe(_digits(11), (121, 118, 10), 4, **_FLANN),
    },
    "yin_yang": {
        "dls_full": Recipe(_point, (32, 120, 3), 20, **_DLS_FULL),
        "rolls": Recipe(_point, (32, 120, 3), 20),
        "sc28": Recipe(_point, (32, 61, 3), 20, **_SC28),
        "dls": Recipe(_point, (32, 61, 3), 20, **_DLS),
        "flann": Recipe(_point, (32, 120, 3), 20, **_FLANN),
    },
}
ONE_SPIKE = Recipe(latency_code, (256, 246, 10), 16, (10.0, 80.0), **_SMALL_WEIGHTS)  # dls_full
