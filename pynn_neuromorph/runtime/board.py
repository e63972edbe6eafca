"""The programmed chips. They are mapped when first needed, and again after the network changes."""

import warnings

import numpy as np

from ..arrays import Array, Bools
from ..errors import MappingWarning
from ..hardware.chip import Chip
from ..mapper.departures import initial_value_deviations, synapse_deviations
from ..mapper.deviations import Deviation
from ..mapper.mapping import Mapping, map_network
from ..mapper.neurons import NeuronPlan, plan_neurons
from ..network import Network, ProjectionSpec
from ..options import Options


class Board:
    def __init__(self, network: Network, chip: Chip, options: Options) -> None:
        self.network, self.chip, self.options = network, chip, options
        self.revision = 0  # rises whenever the images change
        self._plan: NeuronPlan | None = None
        self._mapping: Mapping | None = None
        self._outdated = True
        self._synapse_deviations: list[Deviation] = []
        self._written: dict[tuple[int, str], Bools] = {}  # per core and register
        self._reweighted: set[ProjectionSpec] = set()

    def neurons_changed(self) -> None:
        self._plan = None
        self.wiring_changed()

    def wiring_changed(self, reweighted: ProjectionSpec | None = None) -> None:
        self._outdated = True
        self.revision += 1
        if reweighted is not None:
            self._reweighted.add(reweighted)

    @property
    def plan(self) -> NeuronPlan:
        if self._plan is None:
            self._plan = plan_neurons(self.network, self.chip, self.options)
        return self._plan

    @property
    def mapping(self) -> Mapping:
        if self._mapping is None or self._outdated:
            earlier, mapping = (
                self._mapping,
                map_network(self.network, self.plan, self.chip, self.options),
            )
            self._synapse_deviations = synapse_deviations(mapping)
            if earlier and self._written:
                self._write_again(earlier, mapping)
            self._mapping, self._outdated = mapping, False
            self._reweighted.clear()
        return self._mapping

    def deviations(self) -> list[Deviation]:
        mapping = self.mapping
        return [
            *mapping.plan.deviations,
            *initial_value_deviations(mapping),
            *self._synapse_deviations,
        ]

    def write(self, core: int, name: str, where: Bools, values: Array) -> None:
        self.mapping.images[core].overwrite(name, where, values)
        self._written[core, name] = self._written.get((core, name), False) | where
        self.revision += 1

    def _write_again(self, earlier: Mapping, mapping: Mapping) -> None:
        """Keep the user's register writes, except where the script has since set the synapse."""
        if not _same_layout(earlier, mapping):
            names = ", ".join(sorted({name for _, name in self._written}))
            self._written = {}
            message = f"The network has moved on the chips, which undoes your writes to: {names}."
            warnings.warn(message, MappingWarning, stacklevel=2)
            return
        for (core, name), where in self._written.items():
            image = mapping.images[core]
            register = image.registers[name]
            for projection, cores in mapping.core.items():
                reweighted = register.sets_weight and projection in self._reweighted
                if where.ndim == 2 and (reweighted or projection not in earlier.core):
                    slots = mapping.slot[projection][cores == core]
                    offsets = slots - register.first_input * image.n_neurons
                    where.flat[offsets[(offsets >= 0) & (offsets < where.size)]] = False
            image.overwrite(name, where, earlier.images[core][name])


def _same_layout(earlier: Mapping, mapping: Mapping) -> bool:
    neurons_stay = len(mapping.images) >= len(earlier.images) and all(
        old.width == new.width
        and old.n_neurons == new.n_neurons
        and np.all((old.cells == new.cells) | (old.cells < 0))
        for old, new in zip(earlier.images, mapping.images)
    )
    return neurons_stay and all(
        np.array_equal(cores, mapping.core[projection])
        and np.array_equal(earlier.slot[projection], mapping.slot[projection])
        for projection, cores in earlier.core.items()
    )
