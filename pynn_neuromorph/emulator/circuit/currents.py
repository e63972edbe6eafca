"""The currents into the neurons, as they turn out on a given die."""

import numpy as np

from ...arrays import Floats
from ...chips.hardware.die import Die, RememberingDie
from ...chips.hardware.image import Image
from ...chips.hardware.reader import ImageReader
from ...options import Options

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread phases evenly, however many there are


def _own_current(image: Image, die: Die, chip: ImageReader, options: Options) -> Floats:
    current = np.broadcast_to(image.biases.get("I_dc", 0.0), image.n_neurons)
    if chip.own_current and "mismatch" in options.effects:
        return current * die.factor("I_dc", chip.neuron_mismatch, np.arange(image.n_neurons))
    return current


def _synapse_gains(image: Image, die: Die, chip: ImageReader, options: Options) -> Floats:
    """[sign, neuron]: the die's factor on the charge of the host's events."""
    if {"parameters", "mismatch"} <= options.effects:
        return chip.host_gains(image, chip.host_synapses(image).slots, die)
    return np.ones((2, image.n_neurons))


def host_event_values(
    image: Image, die: Die, chip: ImageReader, options: Options
) -> dict[str, Floats]:
    """What `with_host_events` needs, if any of the core's neurons gets its current in steps."""
    trains = chip.planned_trains(image, options)
    if trains is None or not trains.is_stepped.any():
        return {}
    charge = trains.charge * _synapse_gains(image, die, chip, options)
    return {
        "is_stepped": trains.is_stepped.astype(float),
        "I_own": _own_current(image, die, chip, options),
        "host_phase": (0.5 + _GOLDEN_RATIO * np.arange(image.n_neurons)) % 1,
        **dict(zip(("q_host_exc", "q_host_inh"), charge)),
        **dict(zip(("tau_host_exc", "tau_host_inh"), trains.tau)),
    }


class Drive:
    """Each cell's mean current is `own`, plus what the host sends times the gain for its sign.

    Arrays have one entry more than there are cells, which the empty neurons pick.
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
        self._die_gains: Floats | None = None
        self._dies = [
            RememberingDie(chip.name, options.chip_seed, first_core + core)
            for core in range(len(images))
        ]
        self.read_images()

    def read_images(self) -> None:
        chip, options = self._chip, self._options
        self._shares = np.ones((2, len(self.own)))
        self.bus_loads = np.zeros(len(self._images))  # per core
        self.has_trains = self.has_steps = False
        for core, (image, die) in enumerate(zip(self._images, self._dies)):
            self.own[image.cells] = _own_current(image, die, chip, options)
            self.sent[image.cells] = image.biases.get("host_current", 0.0)
            if trains := chip.planned_trains(image, options):
                self._shares[:, image.cells], self.bus_loads[core] = trains.share, trains.bus_load
                self.has_trains = True
                self.has_steps |= bool(trains.is_stepped.any())

    @property
    def gains(self) -> Floats:
        """[sign, cell]. The die's are found when first needed, since most networks need none."""
        if self._die_gains is None:
            self._die_gains = np.ones((2, len(self.own)))
            for image, die in zip(self._images, self._dies):
                gains = _synapse_gains(image, die, self._chip, self._options)
                self._die_gains[:, image.cells] = gains * image.biases.get("host_rate", 1.0)
        return self._die_gains * self._shares

    def steady(self) -> Floats:
        """Each cell's current while no source is on."""
        if not self.sent.any():
            return self.own
        return self.own + self.sent * np.where(self.sent > 0, *self.gains)
