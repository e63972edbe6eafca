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


def host_trains(chip: Sc28Facts, image: Image, demand: Demand, options: Options) -> HostTrains:
    wanted, top = demand.current, 2**chip.weight_bits - 1
    is_free = np.ones(image.width, dtype=bool)
    is_free[image.routes.address] = False
    n_rows = image.width
    if "capacity" in options.effects:
        n_rows = int(is_free.sum()) or ROWS_FOR_TRIMMING  # the report says if there is none
    cycle = chip.latency if "timing" in options.effects else 0.0

    steps = image.biases["weight_step"].repeat(chip.group_size, axis=1)[:, : image.n_neurons]
    if "weights" not in options.effects:
        steps = np.zeros(wanted.shape)
    tau = _time_constant(chip, image, is_free, wanted * cycle / (top * n_rows), steps)
    # Where the script has no weights, the host gives the largest current the largest code.
    own = np.concatenate([np.full(len(g), g.max()) for g in chip.bias_groups(wanted.max(axis=0))])
    unit = np.maximum(np.where(steps > 0, steps * tau, own * cycle / top), SMALLEST_CHARGE_PC)

    needed = wanted / unit  # codes per ms
    given = np.minimum(needed, top * n_rows / cycle) if cycle else needed
    codes = np.ceil(given * cycle - 1e-9)
    limit = f"a row takes one event in a cycle, and {n_rows} are free"
    if "weights" in options.effects and len(np.unique(given[given > 0])) > n_rows:
        # Neurons share trains: a coarse one, and a finer one on each row that is left.
        coarse_rate = given.max() / top
        n_finer = n_rows - max(1, int(np.ceil(coarse_rate * cycle - 1e-9)))
        if n_finer < _ROWS_FOR_ANY_CURRENT:
            resolution = coarse_rate / (top + 1) ** n_finer
            given, codes = np.rint(given / resolution) * resolution, np.rint(given / coarse_rate)
            limit = f"the neurons share the events of {n_rows} free rows, through 4-bit weights"
    charge, taus = unit * np.clip(codes, 1, top), np.full(wanted.shape, tau)
    return HostTrains(charge, taus, share_of(given, needed), limit=limit, most_trains=n_rows)


def _time_constant(
    chip: Sc28Facts, image: Image, is_free: Bools, least_unit: Floats, steps: Floats
) -> float:
    """That of the free rows. In a group of its own, the host takes the least that will do."""
    group = np.arange(image.width) // chip.group_size
    if "tau_psc" in image.biases and np.isin(group, group[~is_free]).all():
        tau = image.biases["tau_psc"][group[np.flatnonzero(is_free)[-1] if is_free.any() else -1]]
        if not np.isnan(tau):
            return float(tau)
    least = (least_unit / np.where(steps > 0, steps, np.inf)).max()
    counts = np.arange(1, 2**chip.counter_bits) / (2**chip.counter_bits - 1)
    times = np.unique(np.outer(chip.times.full_scales, counts))
    return float(times[min(int(np.searchsorted(times, least)), len(times) - 1)])
