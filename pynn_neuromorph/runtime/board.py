"""The programmed chips. They are mapped when first needed, and again after the network changes."""

import warnings
from collections.abc import Callable, Set

import numpy as np

from ..arrays import Array, Bools, Floats, Ints
from ..errors import MappingWarning
from ..hardware.chip import Chip
from ..mapper.currents import write_offsets
from ..mapper.departures import initial_value_deviations, synapse_deviations
from ..mapper.deviations import Deviation
from ..mapper.mapping import Mapping
from ..mapper.neurons import NeuronPlan
from ..mapper.programming import map_network, plan_to_fit
from ..network import Network, PopulationSpec, ProjectionSpec
from ..options import Options
from .tuning import Tuning


class Board:
    def __init__(self, network: Network, chip: Chip, options: Options) -> None:
        self.network, self.chip, self.options = network, chip, options
        self.revision = 0  # rises whenever the images change
        self._plan: NeuronPlan | None = None
        self._mapping: Mapping | None = None
        self._outdated = True
        self._synapse_deviations: list[Deviation] = []
        self.written: dict[tuple[int, str], Bools] = {}  # per core and register
        # Since the last mapping, the script has set these projections' weights, or learned state.
        self._reweighted: set[ProjectionSpec] = set()
        self._restarted: set[ProjectionSpec] = set()
        self.tuning = Tuning()
        self._read_back: Callable[[], None] | None = None  # brings the images up to date
        self._has_learned = False  # since the network was mapped
        self.learning_revision = 0  # rises whenever the state of learning changes

    def neurons_changed(
        self, population: PopulationSpec, names: set[str], indices: Ints | slice
    ) -> None:
        self.network_changed()
        self.tuning.forget(population, names, indices)

    def offsets_changed(self, population: PopulationSpec) -> None:
        """A new `i_offset` needs no new mapping."""
        if self._mapping and not self._outdated:
            write_offsets(self._mapping, population)
        else:
            self._plan = None

    def network_changed(
        self, projection: ProjectionSpec | None = None, names: Set[str] = frozenset()
    ) -> None:
        """Call this before a projection's parameters change, to keep what it has learned."""
        if self._has_learned:
            for learner in self.mapping.learners:
                learner.learned = self.mapping.learned(learner)
        self._plan, self._outdated, self._has_learned = None, True, False
        self.revision += 1
        if projection is not None and names & {"weight", "w_min", "w_max"}:
            self._reweighted.add(projection)
        if projection is not None and names & {"weight", "x"}:
            self._restarted.add(projection)

    def learning_went_on(self, read_back: Callable[[], None]) -> None:
        self._read_back, self._has_learned = read_back, True
        self.learning_revision += 1

    def forget_learning(self) -> None:
        learners = [spec for spec in self.network.projections if not spec.is_static]
        if self._has_learned or self.tuning or any(spec.learned for spec in learners):
            self._read_back, self._has_learned, self.tuning = None, False, Tuning()
            for projection in learners:
                projection.learned = {}
            self._restarted.update(learners)
            self.network_changed()

    def start_afresh(self, options: Options) -> None:
        """Forget all that was learned and written, since the network's values are replaced."""
        self.options, self.written, self.tuning = options, {}, Tuning()
        self._read_back, self._has_learned = None, False
        self.network_changed()

    def set_input(self, projection: ProjectionSpec, variable: str, values: Floats) -> None:
        """Change a value that a program reads, which needs no new mapping."""
        self.learning_revision += 1
        if self._mapping and not self._outdated:
            for image, which, slots in self._mapping.synapses(projection):
                image.states[variable][slots] = values[which]

    def _catch_up(self) -> None:
        if self._read_back and self._mapping:
            read_back, self._read_back = self._read_back, None
            read_back()
            self.tuning.collect(self._mapping)

    @property
    def plan(self) -> NeuronPlan:
        self._catch_up()
        if self._plan is None:
            self._plan = plan_to_fit(self.network, self.chip, self.options)
            self.tuning.apply(self._plan)
        return self._plan

    @property
    def mapping(self) -> Mapping:
        self._catch_up()
        if self._mapping is None or self._outdated:
            earlier, mapping = (
                self._mapping,
                map_network(self.network, self.plan, self.chip, self.options),
            )
            self._synapse_deviations = synapse_deviations(mapping)
            if earlier and self.written:
                self._write_again(earlier, mapping)
            self._mapping, self._outdated = mapping, False
            self._reweighted.clear()
            self._restarted.clear()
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
        self.written[core, name] = self.written.get((core, name), False) | where
        self.revision += 1

    def _write_again(self, earlier: Mapping, mapping: Mapping) -> None:
        """Keep the user's register writes, except where the script has since set the synapse."""
        if not _same_layout(earlier, mapping):
            kept = {
                (core, name): where
                for (core, name), where in self.written.items()
                if core < len(mapping.images)
                and mapping.images[core].registers[name].trims
                and mapping.images[core][name].shape == where.shape
            }
            if names := ", ".join(sorted({name for _, name in self.written.keys() - kept.keys()})):
                message = (
                    f"The network has moved on the chips, which undoes your writes to: {names}."
                )
                warnings.warn(message, MappingWarning, stacklevel=2)
            self.written = kept
        for (core, name), where in self.written.items():
            image = mapping.images[core]
            register = image.registers[name]
            for projection, cores in mapping.core.items() if not register.trims else ():
                if register.learned and mapping.plan.synapses[projection].learns:
                    overruled = projection in self._restarted
                else:
                    overruled = register.sets_weight and projection in self._reweighted
                if where.ndim == 2 and (overruled or projection not in earlier.core):
                    slots = self.chip.weight_slots(image, mapping.slot[projection][cores == core])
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
