"""A chip's image as users see it."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..arrays import Array, Bools, read_only
from ..chips.hardware.bias_rules import BiasRule, in_use, settable
from ..chips.hardware.image import Image
from .bias_writes import biases_of
from .board import Board


class ChipImage:
    """What is written to one chip. It follows the network as the script changes it.

    Synapse registers are indexed [input, neuron], where an input is a row or a column of the
    chip. On a chip with several arrays, everything has the array as a first index.
    """

    def __init__(self, board: Board, number: int, is_current: Callable[[], bool]) -> None:
        self._board, self._number, self._is_current = board, number, is_current

    def __repr__(self) -> str:
        return f"<{self._board.chip.name} chip {self._number}: {', '.join(self.registers)}>"

    @property
    def registers(self) -> Mapping[str, Array]:
        """Read-only copies of the register arrays, by name."""
        return self._gather(lambda image: {name: image[name] for name in image.registers})

    @property
    def biases(self) -> Mapping[str, Array]:
        """The analog settings, in ms, mV, nA, nF and µS. NaN marks one that is not in use."""
        derived = self._board.chip.derived_biases
        return self._gather(lambda image: biases_of(image) | derived(image))

    @property
    def cells(self) -> Array:
        """The ID of the cell on each neuron, or -1."""
        return self._gather(lambda image: {"cells": image.cells})["cells"]

    @property
    def routes(self) -> Array:
        """The event routes into this chip: `source` (a cell's ID), `delay`, `array`, `address`."""
        fields = [("source", int), ("delay", float), ("array", int), ("address", int)]
        parts = []
        for array, image in enumerate(self._images):
            part = np.zeros(len(image.routes.source), fields)
            part["source"], part["address"] = image.routes.source, image.routes.address
            part["delay"], part["array"] = np.round(image.routes.delay * image.timestep, 12), array
            parts.append(part)
        return read_only(np.concatenate(parts))

    def write(self, name: str, index: Any, value: Any) -> None:
        """Do `registers[name][index] = value`, or the same for `biases`, from the next `run()` on.

        A bias takes the nearest value that it can be set to.
        """
        if not self._is_current():
            raise ValueError("this chip belongs to an earlier setup(). Call get_chips() again.")
        if name in (registers := self._images[0].registers):
            self._write_register(name, index, value)
        elif name in (biases := self.biases):
            self._write_bias(name, index, value)
        else:
            raise ValueError(
                f"{self._board.chip.name} has no register {name!r}. It has: "
                f"{', '.join(registers)}. Its biases are: {', '.join(biases)}."
            )

    def _write_register(self, name: str, index: Any, value: Any) -> None:
        images = self._images
        top = 2 ** images[0].registers[name].bits - 1
        codes = np.asarray(value)
        if codes.dtype.kind not in "biuf" or not np.all(
            (codes >= 0) & (codes <= top) & (codes % 1 == 0)
        ):
            raise ValueError(
                f"register {name!r} holds whole numbers from 0 to {top}, not {value!r}."
            )
        values = self._stacked([image[name] for image in images])
        for core, where, new in self._assigned(f"register {name!r}", values, index, codes):
            self._board.write(core, name, where, new)

    def _write_bias(self, name: str, index: Any, value: Any) -> None:
        board = self._board
        rule = board.chip.bias_rules(board.options).get(name, BiasRule())
        if rule.refusal:
            raise ValueError(f"bias {name!r} cannot be written: {rule.refusal}.")
        if np.asarray(value).dtype.kind not in "biuf":
            raise ValueError(f"bias {name!r} holds numbers, not {value!r}.")
        writes = []  # all arrays are checked before any is written
        parts = self._assigned(f"bias {name!r}", self.biases[name].copy(), index, value)
        for image, (core, where, wanted) in zip(self._images, parts):
            biases = biases_of(image)
            if name in biases and (used := where & in_use(name, biases[name], wanted)).any():
                writes.append((core, used, settable(name, used, wanted, biases, rule)))
        if not writes and any(where.any() for _, where, _ in parts):
            raise ValueError(f"bias {name!r} is not in use there, so a write could not act.")
        for core, where, named in writes:
            for one, values in named.items():
                board.write_bias(core, one, where, values)

    def _assigned(
        self, what: str, values: Array, index: Any, value: Any
    ) -> list[tuple[int, Bools, Array]]:
        """For each core: its number, the entries that `index` picks, and all values after that."""
        where = np.zeros(values.shape, dtype=bool)
        try:
            where[index] = True
            values[index] = value
        except (IndexError, ValueError) as error:
            raise type(error)(f"{what} has the shape {values.shape}: {error}") from None
        cores = self._board.chip.cores
        if cores == 1:
            return [(self._number, where, values)]
        return [(self._number * cores + n, where[n], values[n]) for n in range(cores)]

    @property
    def _images(self) -> list[Image]:
        cores, mapping = self._board.chip.cores, self._board.mapping
        if self._number >= mapping.n_chips:
            raise IndexError(f"the network no longer uses chip {self._number}")
        return mapping.images[self._number * cores : (self._number + 1) * cores]

    @staticmethod
    def _stacked(arrays: list[Array]) -> Array:
        return np.stack(arrays) if len(arrays) > 1 else arrays[0].copy()

    def _gather(self, read: Callable[[Image], dict[str, Array]]) -> Mapping[str, Array]:
        cores = [read(image) for image in self._images]
        gathered = {}
        for name, known in {name: array for core in cores for name, array in core.items()}.items():
            unused = np.full(known.shape, np.nan)
            gathered[name] = read_only(self._stacked([core.get(name, unused) for core in cores]))
        return MappingProxyType(gathered)
