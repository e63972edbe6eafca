"""A chip's image as users see it."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..arrays import Array, read_only
from ..hardware.image import Image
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
        return self._gather(
            lambda image: image.neuron_biases | image.biases | _settings(image) | derived(image)
        )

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
        """Do `registers[name][index] = value`, with effect from the next `run()`."""
        if not self._is_current():
            raise ValueError("this chip belongs to an earlier setup(). Call get_chips() again.")
        images = self._images
        if name not in images[0].registers:
            known = ", ".join(images[0].registers)
            raise ValueError(f"{self._board.chip.name} has no register {name!r}. It has: {known}.")
        top = 2 ** images[0].registers[name].bits - 1
        codes = np.asarray(value)
        if codes.dtype.kind not in "biuf" or not np.all(
            (codes >= 0) & (codes <= top) & (codes % 1 == 0)
        ):
            raise ValueError(
                f"register {name!r} holds whole numbers from 0 to {top}, not {value!r}."
            )
        values = self._stacked([image[name] for image in images])
        where = np.zeros(values.shape, dtype=bool)
        try:
            where[index] = True
        except IndexError as error:
            raise IndexError(f"register {name!r} has the shape {values.shape}: {error}") from None
        values[index] = codes
        shape = (len(images), *images[0][name].shape)
        for array, (mask, new) in enumerate(zip(where.reshape(shape), values.reshape(shape))):
            self._board.write(self._number * len(images) + array, name, mask, new)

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


def _settings(image: Image) -> dict[str, Array]:
    return {f"synapse_{name}": values for name, values in image.settings.items()}
