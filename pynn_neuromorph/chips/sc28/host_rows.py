"""How the host makes currents on the switched-capacitor chip: on the rows that are free.

A row forwards one event in a cycle to all neurons, and each weighs it with a 4-bit code. So
one code is worth the weight step of the neuron's group times the row's time constant.
"""

import numpy as np

from ...arrays import Bools, Floats
from ...options import Options
from ..hardware.host_trains import SMALLEST_CHARGE_PC, Demand, HostTrains, share_of
from ..hardware.image import Image
from .facts import Sc28Facts
from .rows import ROWS_FOR_TRIMMING

_ROWS_FOR_ANY_CURRENT = 3  # finer trains, beyond which rounding no longer matters


class FreeRows:
    """What the script leaves to the host on one chip."""

    def __init__(self, chip: Sc28Facts, image: Image, options: Options) -> None:
        self._top, self._has_codes = 2**chip.weight_bits - 1, "weights" in options.effects
        is_free = np.ones(image.width, dtype=bool)
        is_free[image.routes.address] = False
        self._n_rows = image.width
        if "capacity" in options.effects:
            self._n_rows = int(is_free.sum()) or ROWS_FOR_TRIMMING  # the report says if none is
        self._cycle = chip.latency if "timing" in options.effects else 0.0
        steps = image.biases["weight_step"].repeat(chip.group_size, axis=1)[:, : image.n_neurons]
        self._steps = steps if self._has_codes else np.zeros(steps.shape)
        self._has_step = self._steps > 0
        self._times = _time_constants(chip, image, is_free)
        self._group_sizes = np.array([len(group) for group in chip.bias_groups(image.cells)])
        self._group_starts = np.cumsum(self._group_sizes) - self._group_sizes

    def trains(self, demand: Demand) -> HostTrains:
        wanted, top, n_rows, cycle = demand.current, self._top, self._n_rows, self._cycle
        tau = self._least_time_constant(wanted * cycle / (top * n_rows))
        # Where the script has no weights, the host gives the largest current the largest code.
        largest = np.maximum.reduceat(np.maximum(wanted[0], wanted[1]), self._group_starts)
        own = largest.repeat(self._group_sizes) * cycle / top
        unit = np.maximum(np.where(self._has_step, self._steps * tau, own), SMALLEST_CHARGE_PC)

        needed = wanted / unit  # codes per ms
        given = np.minimum(needed, top * n_rows / cycle) if cycle else needed
        codes = np.ceil(given * cycle - 1e-9)
        limit = f"a row takes one event in a cycle, and {n_rows} are free"
        if self._has_codes and len(set(given[given > 0].tolist())) > n_rows:
            # Neurons share trains: a coarse one, and a finer one on each row that is left.
            coarse_rate = given.max() / top
            n_finer = n_rows - max(1, int(np.ceil(coarse_rate * cycle - 1e-9)))
            if n_finer < _ROWS_FOR_ANY_CURRENT:
                resolution = coarse_rate / (top + 1) ** n_finer
                codes = np.rint(given / coarse_rate)
                given = np.rint(given / resolution) * resolution
                limit = f"the neurons share the events of {n_rows} free rows, through 4-bit weights"
        charge, taus = unit * np.minimum(np.maximum(codes, 1), top), np.full(wanted.shape, tau)
        return HostTrains(charge, taus, share_of(given, needed), limit=limit, most_trains=n_rows)

    def _least_time_constant(self, least_unit: Floats) -> float:
        least = (least_unit / np.where(self._has_step, self._steps, np.inf)).max()
        return float(self._times[min(int(self._times.searchsorted(least)), len(self._times) - 1)])


def _time_constants(chip: Sc28Facts, image: Image, is_free: Bools) -> Floats:
    """Those that the free rows can have, rising. Only a group of its own leaves a choice."""
    group = np.arange(image.width) // chip.group_size
    if "tau_psc" in image.biases and np.isin(group, group[~is_free]).all():
        tau = image.biases["tau_psc"][group[np.flatnonzero(is_free)[-1] if is_free.any() else -1]]
        if not np.isnan(tau):
            return np.array([tau])
    counts = np.arange(1, 2**chip.counter_bits) / (2**chip.counter_bits - 1)
    return np.unique(np.outer(chip.times.full_scales, counts))
