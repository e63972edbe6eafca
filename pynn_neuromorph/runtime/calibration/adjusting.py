"""Brings the findings about a die to the images that are written for it."""

from dataclasses import replace
from math import ceil

import numpy as np

from ...arrays import NO_INTS, Floats, Ints
from ...chips.hardware.chip import Chip
from ...chips.hardware.image import NO_CELL, Image
from ...chips.hardware.request import Request
from ...chips.hardware.trims import NO_TRIMS, Outcome, Trims
from ...network import Network
from ...options import Options
from .cache import findings_of
from .measuring import routines_for
from .panel import Panel, Stage
from .routine import Findings, part_of
from .synapses import Weights, has_synapse_table


class Calibration:
    """Of one die. A core is measured when a network first comes to lie on it."""

    def __init__(self, chip: Chip, options: Options) -> None:
        self._chip, self._options = chip, options
        self.found: dict[int, Findings] = {}  # by core

    def trims(self, core: int, image: Image) -> Trims:
        options = self._options
        if not options.calibrate or "mismatch" not in options.effects:
            return NO_TRIMS
        if (image.cells == NO_CELL).all():
            return NO_TRIMS
        chip, grown = self._chip, self._grown_for(image)
        if core not in self.found or as_measured(chip, self.found[core]) != grown:
            # The engines agree, so the slow one is only a fallback here.
            engine = "auto" if options.engine == "brian2" else options.engine
            self.found[core] = findings_of(grown, options.chip_seed, core, engine)
        found = part_of(self.found[core], image.width, image.n_neurons)
        return _CoreTrims(Panel(image, chip, options, found))

    def _grown_for(self, image: Image) -> Chip:
        """Without the capacity effect, an array may be larger than the real one.

        It is measured in multiples of the real size, so that many networks share the result.
        """
        chip = self._chip
        high = ceil(image.width / chip.inputs) if has_synapse_table(chip) else 1
        wide = ceil(image.n_neurons / chip.neurons)
        return replace(chip, inputs=high * chip.inputs, neurons=wide * chip.neurons)


def as_measured(chip: Chip, found: Findings) -> Chip:
    """The chip with the size of array that these findings have."""
    inputs = len(found["gain"]) if "gain" in found else chip.inputs
    return replace(chip, inputs=inputs, neurons=len(found["v_thresh"]))


class _CoreTrims(Trims):
    def __init__(self, panel: Panel) -> None:
        self._panel, self._routines = panel, routines_for(panel.chip)
        self._weights = next((r for r in self._routines if isinstance(r, Weights)), None)

    def _adjust(self, stage: Stage, image: Image) -> None:
        self._panel.image = image
        for routine in self._routines:
            if routine.stage is stage:
                routine.adjust(self._panel)

    def adjust_neurons(self, image: Image, network: Network) -> None:
        panel = self._panel
        names = image.neuron_biases.keys() & {*panel.found, "v_reset", "v_floor"}
        panel.wanted = {name: image.neuron_values(name) for name in names}
        panel.ruled = {}
        for spec in network.projections:
            for name in spec.program.neuron_parameters if spec.program else ():
                panel.ruled[name] = np.isin(image.cells, spec.targets) | panel.ruled.get(
                    name, False
                )
        self._adjust(Stage.NEURONS, image)

    def adjust_weights(self, image: Image, request: Request, slots: Ints) -> None:
        self._panel.request, self._panel.slots = request, slots
        self._adjust(Stage.WEIGHTS, image)
        if self._weights is None:
            self._panel.leave("weight", "its few levels are shared", len(slots))
        self._panel.request, self._panel.slots = None, NO_INTS  # they are large

    def adjust_currents(self, image: Image, wanted: Floats) -> None:
        self._panel.currents = wanted
        self._adjust(Stage.CURRENTS, image)

    def expected_weights(self, image: Image, slots: Ints, programmed: Floats) -> Floats:
        if self._weights is None:
            return programmed
        return self._weights.expected(replace(self._panel, image=image), slots, programmed)

    @property
    def outcomes(self) -> dict[str, Outcome]:
        return self._panel.outcomes
