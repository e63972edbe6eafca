"""What the report says about the spike trains with which the host makes currents."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Ints
from ..chips.hardware.host_trains import greatest_currents
from .deviations import Deviation, differs, format_value, summarise
from .mapping import Mapping

_LARGEST_PLAIN_ROUNDING = 0.05  # of the population's largest current
SHORTFALL = "current (nA)"


def may_fall_short(mapping: Mapping) -> bool:
    """Much quicker to find than the shortfalls."""
    planned = (plan.trains() for plan in mapping.host_plans)
    return any(trains and np.count_nonzero(trains.share != 1) for trains in planned)


class TrainReport:
    """Arrays are by cell, and have one more entry that the empty neurons pick."""

    def __init__(self, mapping: Mapping) -> None:
        size = mapping.network.n_cells + 1
        self._wanted, self._given, self._jump = np.zeros((3, 2, size))  # [sign, cell]
        self._is_stepped, self._lacks_a_train = np.zeros((2, size), dtype=bool)
        self._limits: list[tuple[Ints, str]] = []
        for image, plan in zip(mapping.images, mapping.host_plans):
            trains = plan.trains()
            if trains is None or (sent := greatest_currents(image)) is None:
                continue
            cells, wanted = image.cells, sent / image.biases.get("host_rate", 1.0)
            self._wanted[:, cells], self._given[:, cells] = wanted, wanted * trains.share
            self._jump[:, cells] = trains.charge / image.neuron_values("C_m")
            self._is_stepped[cells] = trains.is_stepped
            if image.source_peaks is not None:
                driven = image.source_peaks.any(axis=0)
                self._lacks_a_train[cells] = driven & (driven.sum() > trains.most_trains)
            self._limits.append(
                (cells[differs(wanted, wanted * trains.share).any(axis=0)], trains.limit)
            )

    def describe(self, cells: Ints) -> str:
        """The end of a sentence on how these cells get their current."""
        in_use, stepped = self._wanted[:, cells] > 0, self._is_stepped[cells]
        if not in_use.any():
            return "; the train acts by its mean"
        words = "; its events are so small that they act by their mean"
        if stepped.any():
            sizes = format_value(summarise(self._jump[:, cells][in_use & stepped]), digits=3)
            words = f"; {np.count_nonzero(stepped)} get it in jumps of {sizes} mV"
        if self._lacks_a_train[cells].any():
            words += "; too few rows are free to give each a waveform of its own, but it gets one"
        return words

    def shortfalls(self, label: str, cells: Ints) -> Iterator[Deviation]:
        """Where the greatest current of a population's neurons is not the one that they ask for."""
        signs = np.array([[1.0], [-1.0]])
        wanted, given = signs * self._wanted[:, cells], signs * self._given[:, cells]
        if not (changed := differs(wanted, given)).any():
            return
        reason = next(limit for short, limit in self._limits if np.isin(short, cells).any())
        small = np.abs(given - wanted).max() <= _LARGEST_PLAIN_ROUNDING * np.abs(wanted).max()
        before, after = summarise(wanted[changed]), summarise(given[changed])
        yield Deviation(label, SHORTFALL, before, after, reason, "parameters", bool(small))
