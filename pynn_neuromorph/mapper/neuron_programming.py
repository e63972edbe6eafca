"""Writes the planned parameters of the neurons into images, each as often as the chip stores it."""

import numpy as np

from ..arrays import Floats, Ints
from ..chips.hardware.image import NO_CELL, Image, Register
from ..chips.hardware.levels import nearest_level
from ..chips.hardware.writer import ImageWriter
from ..network import Network
from .neurons import NeuronPlan

_BIAS_OF_MODE = {"adaptation": "b", "conductances": "e_rev_E"}  # a chip with it has that mode's bit


class NeuronProgrammer:
    def __init__(self, network: Network, plan: NeuronPlan, chip: ImageWriter) -> None:
        self._chip, self._biases, self._plan = chip, chip.biases, plan
        # [bias, cell], with one entry more than there are cells for NO_CELL to pick.
        self._values = np.full((len(self._biases), network.n_cells + 1), np.nan)
        self._modes = {
            mode: np.zeros(network.n_cells + 1, dtype=np.uint8)
            for mode, bias in _BIAS_OF_MODE.items()
            if bias in self._biases
        }
        self._family = np.zeros(network.n_cells, dtype=np.int64)
        for number, family in enumerate(plan.families):
            for native in family.members:
                population = native.population
                cells = slice(population.first, population.first + population.size)
                self._family[cells] = number
                planned = plan.cells[population].values
                self._values[:, cells] = [planned[name] for name in self._biases]
                for mode, bits in self._modes.items():
                    bits[cells] = getattr(native, mode)
                # A neuron that asked for no adaptation gets that of the biases which it shares.
                for name in planned.keys() & {"a", "b"}:
                    self._modes["adaptation"][cells] |= np.abs(planned[name]) > 0

    def can_share(self, cells: Ints) -> bool:
        """Whether a core with these cells can give each of them its planned values."""
        levels = self._plan.families[0].levels  # all families share the same biases
        for group in self._chip.bias_groups(cells):
            if len(set(self._family[group[group != NO_CELL]].tolist())) > 1:
                for name, values in zip(self._biases, self._values[:, group]):
                    if name in levels and len(_distinct(values)) > len(levels[name]):
                        return False
        return True

    def program(self, image: Image) -> None:
        cells = image.cells
        for mode, bits in self._modes.items():
            image.registers[mode] = Register(bits[cells], 1)
        used = cells[cells != NO_CELL]
        levels = self._plan.families[self._family[used[0]]].levels if len(used) else {}
        table = self._values[:, cells]
        # A group's neurons agree on a shared bias, but for the empty ones and those that need none.
        starts = np.cumsum([0] + [len(group) for group in self._chip.bias_groups(cells)[:-1]])
        of_groups = np.fmax.reduceat(table, starts, axis=1)
        for (name, bias), values, shared in zip(self._biases.items(), table, of_groups):
            if name in levels and len(levels[name]) == 2:
                pair = bias.scale.nearest(levels[name])
                if not np.isin(wanted := _distinct(values), _distinct(pair)).all():
                    pair = wanted[[0, -1]]  # of neighbours that no longer are one family
                choice = nearest_level(values, pair) * (cells != NO_CELL)
                image.registers[f"{name}_select"] = Register(choice.astype(np.uint8), 1)
                values = pair
            elif name in levels:
                values = shared
            image.neuron_biases[name] = values


def _distinct(values: Floats) -> Floats:
    """Those in use, rising, and without repeats that differ by rounding errors only."""
    values = np.unique(values[~np.isnan(values)])
    return values[np.diff(values, prepend=-np.inf) > 1e-9 * np.abs(values)]
