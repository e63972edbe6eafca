"""The currents into the neurons, as they turn out on a given die."""

import numpy as np

from ...arrays import Floats
from ...chips.hardware.die import Die, RememberingDie
from ...chips.hardware.host_plan import HostPlan
from ...chips.hardware.host_trains import HostTrains
from ...chips.hardware.image import Image
from ...chips.hardware.reader import ImageReader
from ...options import Options

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread phases evenly, however many there are
_EVENT_VALUES = ("q_host_exc", "q_host_inh", "tau_host_exc", "tau_host_inh", "I_own")


def _own_current(image: Image, die: Die, chip: ImageReader, options: Options) -> Floats:
    current = np.full(image.n_neurons, image.biases.get("I_dc", 0.0))
    if chip.own_current and "mismatch" in options.effects:
        return current * die.factor("I_dc", chip.neuron_mismatch, np.arange(image.n_neurons))
    return current


def _synapse_gains(image: Image, die: Die, chip: ImageReader, options: Options) -> Floats:
    """[sign, neuron]: the die's factor on the charge of the host's events."""
    if {"parameters", "mismatch"} <= options.effects:
        return chip.host_gains(image, chip.host_synapses(image).slots, die)
    return np.ones((2, image.n_neurons))


def _event_values(trains: HostTrains, gains: Floats, own: Floats) -> Floats:
    """[value, neuron], in the order of `_EVENT_VALUES`."""
    return np.concatenate([trains.charge * gains, trains.tau, own[None]])


def host_event_values(
    image: Image, die: Die, chip: ImageReader, options: Options
) -> dict[str, Floats]:
    """What `with_host_events` needs, if any of the core's neurons gets its current in steps."""
    trains = HostPlan(image, chip, options).trains()
    if trains is None or not trains.is_stepped.any():
        return {}
    gains, own = _synapse_gains(image, die, chip, options), _own_current(image, die, chip, options)
    return {
        "is_stepped": trains.is_stepped.astype(float),
        "host_phase": (0.5 + _GOLDEN_RATIO * np.arange(image.n_neurons)) % 1,
        **dict(zip(_EVENT_VALUES, _event_values(trains, gains, own))),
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
        plans: list[HostPlan] | None = None,
    ) -> None:
        self._images, self._chip, self._options = images, chip, options
        self.own, self.sent = np.zeros((2, n_cells + 1))
        self._die_gains: Floats | None = None
        self._core_gains: dict[int, Floats] = {}
        self._dies = [
            RememberingDie(chip.name, options.chip_seed, first_core + core)
            for core in range(len(images))
        ]
        self.read_images(plans or [HostPlan(image, chip, options) for image in images])

    def read_images(self, plans: list[HostPlan]) -> None:
        chip, options = self._chip, self._options
        self._shares = np.ones((2, len(self.own)))
        self.bus_loads = np.zeros(len(self._images))  # per core
        self.is_stepped = np.zeros(len(self.own), dtype=bool)
        self._stepped_cores: dict[int, HostTrains] = {}
        self.has_trains = False
        for core, (image, die, plan) in enumerate(zip(self._images, self._dies, plans)):
            self.own[image.cells] = _own_current(image, die, chip, options)
            self.sent[image.cells] = image.biases.get("host_current", 0.0)
            if trains := plan.trains():
                self._shares[:, image.cells], self.bus_loads[core] = trains.share, trains.bus_load
                self.has_trains = True
                if np.count_nonzero(trains.is_stepped):
                    self.is_stepped[image.cells] = trains.is_stepped
                    self._stepped_cores[core] = trains

    @property
    def has_steps(self) -> bool:
        return bool(self._stepped_cores)

    def event_values(self) -> dict[str, Floats]:
        """Those of `host_event_values` that follow the currents, for the cells that are stepped."""
        values = np.zeros((len(_EVENT_VALUES), len(self.own)))
        for core, trains in self._stepped_cores.items():
            cells = self._images[core].cells
            values[:, cells] = _event_values(trains, self._gains_of(core), self.own[cells])
        return dict(zip(_EVENT_VALUES, values))

    def _gains_of(self, core: int) -> Floats:
        if core not in self._core_gains:
            image, die = self._images[core], self._dies[core]
            self._core_gains[core] = _synapse_gains(image, die, self._chip, self._options)
        return self._core_gains[core]

    def forget_synapses(self) -> None:
        """New weights may leave other synapses to the host's events."""
        self._core_gains.clear()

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
