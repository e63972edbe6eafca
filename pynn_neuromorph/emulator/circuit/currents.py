"""The currents into the neurons, as they turn out on a given die."""

import numpy as np

from ...arrays import Floats
from ...chips.hardware.die import Die
from ...chips.hardware.image import Image
from ...chips.hardware.reader import ImageReader
from ...options import Options


class Drive:
    """Each cell's current is `own`, plus what the host sends times the gain for its sign.

    The host's spike train acts by its mean. Arrays have one entry more than there are cells, which
    the empty neurons pick.
    """

    def __init__(
        self,
        images: list[Image],
        n_cells: int,
        chip: ImageReader,
        options: Options,
        first_core: int = 0,
    ) -> None:
        self._images, self._chip, self._options = images, chip, options
        self.own, self.sent = np.zeros((2, n_cells + 1))
        self._own_error = np.ones(n_cells + 1)
        self._gains: Floats | None = None
        self._dies = [
            Die(chip.name, options.chip_seed, first_core + core) for core in range(len(images))
        ]
        if chip.own_current and "mismatch" in options.effects:
            for image, die in zip(images, self._dies):
                neurons = np.arange(image.n_neurons)
                self._own_error[image.cells] = die.factor("I_dc", chip.neuron_mismatch, neurons)
        self.read_images()

    def read_images(self) -> None:
        for image in self._images:
            self.own[image.cells] = image.biases.get("I_dc", 0.0)
            self.sent[image.cells] = image.biases.get("host_current", 0.0)
        self.own *= self._own_error

    @property
    def gains(self) -> Floats:
        """[sign, cell]. They are found when first needed, since most networks need none."""
        if self._gains is None:
            self._gains = np.ones((2, len(self.own)))
            if {"parameters", "mismatch"} <= self._options.effects:
                for image, die in zip(self._images, self._dies):
                    slots = self._chip.host_synapses(image).slots
                    self._gains[:, image.cells] = self._chip.host_gains(image, slots, die)
                    self._gains[:, image.cells] *= image.biases.get("host_rate", 1.0)
        return self._gains

    def steady(self) -> Floats:
        """Each cell's current while no source is on."""
        if not self.sent.any():
            return self.own
        return self.own + self.sent * np.where(self.sent > 0, *self.gains)
