"""Plans the host's spike trains for one core, and keeps what new currents leave as it is."""

from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...options import Options
from .host_trains import Demand, HostTrains, Planner, greatest_currents
from .image import Image
from .reader import ImageReader, voltage_span


class HostPlan:
    """It follows the image's currents. Any other change to the image needs a new plan."""

    def __init__(self, image: Image, chip: ImageReader, options: Options) -> None:
        self._image, self._chip, self._options = image, chip, options
        self._trains: HostTrains | None = None
        self._planned_for: list[bytes | None] = []

    def trains(self) -> HostTrains | None:
        """None if the host sends nothing, or if its currents are ideal."""
        if "parameters" not in self._options.effects:
            return None
        biases = self._image.biases
        currents = (biases.get("host_current"), biases.get("host_rate"), self._image.source_peaks)
        asked = [None if values is None else values.tobytes() for values in currents]
        if asked != self._planned_for:
            self._trains, self._planned_for = self._plan(), asked
        return self._trains

    def _plan(self) -> HostTrains | None:
        image = self._image
        if (current := greatest_currents(image)) is None or self._planner is None:
            return None
        if image.source_peaks is None:
            varies = np.zeros(image.n_neurons, dtype=bool)
        else:
            varies = np.logical_or(*image.source_peaks)
        demand = Demand(current, varies, self._smooth_charge)
        return self._planner(demand).with_steps(demand, self._options)

    @cached_property
    def _planner(self) -> Planner | None:
        return self._chip.train_planner(self._image, self._options)

    @cached_property
    def _smooth_charge(self) -> Floats:
        image = self._image
        names = image.neuron_biases.keys() & {"v_thresh", "v_reset", "v_rest", "v_floor"}
        span = voltage_span({name: image.neuron_values(name) for name in names})
        return self._chip.smooth_step * span * image.neuron_values("C_m")
