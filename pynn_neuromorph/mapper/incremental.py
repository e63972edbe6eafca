"""Places a network that has run and then changed, so that as little as possible moves.

A move gives a neuron or a synapse other mismatch. So each core keeps its cells, and each connection
its synapse. A population is *named* if the script has set its parameters, or set or added a
projection onto it. All others are *protected*: neither their places nor the values that they share
may change. Where that cannot be had, a named population leaves for other seats.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import NO_INTS, Bools, Ints, concatenate, positions_by_value
from ..chips.hardware.biases import Sharing
from ..chips.hardware.image import NO_CELL, Image
from ..chips.hardware.request import Connections, Past, Request
from ..chips.hardware.writer import NO_ROOM
from ..errors import MappingError
from ..network import Network, PopulationSpec
from .connections import within_fan_in
from .edits import Edits, Parts, Populations
from .families import Family
from .mapping import Mapping
from .neighbours import Neighbours, Verdict
from .placement import Core, Placer

_NEW = -2  # in place of the core of a connection that was not there


@dataclass
class LastLayout:
    """Where a network lay when it last ran, and what the script has changed since."""

    images: list[Image]
    cores: list[Ints]  # for each projection that was there, as in `Mapping`
    slots: list[Ints]
    named: Populations = field(default_factory=set)
    with_new_offsets: Populations = field(default_factory=set)
    driven: Ints = field(default_factory=lambda: NO_INTS)  # the cells that have a current source

    @classmethod
    def of(cls, mapping: Mapping) -> "LastLayout":
        return cls(mapping.images, list(mapping.core.values()), list(mapping.slot.values()))

    def note(self, edits: Edits, network: Network) -> None:
        projections = [*edits.synapses, *network.projections[len(self.cores) :]]
        self.named |= edits.neurons | Parts(network).reached_by(projections)
        self.with_new_offsets |= edits.offsets


def place_as_before(
    mapping: Mapping, connections: Connections, families: list[Family], layout: LastLayout
) -> list[Core] | None:
    """`families` may share a bias group. Return None if there is no room without a fresh start."""
    if not layout.images:
        return None
    everyone = set(mapping.network.neuron_populations)
    # With too few chips to keep out of each other's way, all can at least keep their places.
    for named in (layout.named, everyone):
        with suppress(MappingError):  # the fresh start will raise it, and count all chips
            placer = _IncrementalPlacer(
                mapping, connections, families, replace(layout, named=named)
            )
            if cores := placer.place():
                return cores
    return None


class _IncrementalPlacer:
    def __init__(
        self, mapping: Mapping, connections: Connections, families: list[Family], layout: LastLayout
    ) -> None:
        self._mapping, self._families, self._last_layout = mapping, families, layout
        network = self._network = mapping.network
        self._chip, self._all_connections = mapping.chip, connections
        self._owner = np.append(network.population_of_cells(), -1)  # NO_CELL picks the last
        is_old = self._among([image.cells for image in layout.images])
        self._is_protected = is_old & ~self._among([p.cells for p in layout.named])
        self._neighbours = Neighbours(mapping, families, self._is_protected, layout.driven)

        n_new = len(connections) - sum(map(len, layout.cores))
        core = concatenate([*layout.cores, np.full(n_new, _NEW)], np.int32)
        self._old_slots = concatenate([*layout.slots, np.full(n_new, NO_ROOM)], np.int64)
        # What was dropped stays dropped, unless its neuron moves.
        wanted = np.flatnonzero(core != NO_ROOM)
        self._inputs_of = {
            cell: wanted[some]
            for cell, some in positions_by_value(connections.target[wanted]).items()
        }

    def _among(self, groups: list[Ints]) -> Bools:
        """For each cell, and for NO_CELL."""
        found = np.zeros(self._network.n_cells + 1, dtype=bool)
        found[concatenate(groups, np.int64)] = True
        found[NO_CELL] = False
        return found

    def place(self) -> list[Core] | None:
        cores = {}
        for number, image in enumerate(self._last_layout.images):
            if core := self._keep(image):
                cores[number] = core
        is_seated = self._among([core.image.cells for core in cores.values()])
        for population in self._network.neuron_populations:
            if len(waiting := population.cells[~is_seated[population.cells]]):
                self._take_in(population, waiting, cores)
        for core in cores.values():
            self._keep_current(core)
        return self._with_the_rest(cores)

    def _keep(self, old: Image) -> Core | None:
        """The core with as many of its cells as can stay, or None if none can."""
        second_best = None
        for cells, loosened in self._ways_to_stay(old):
            core, verdict = self._try(old, cells, loosened=loosened)
            if verdict is Verdict.UNNOTICED:
                return core
            if verdict is Verdict.NOTICED:
                second_best = second_best or core
        return second_best

    def _ways_to_stay(self, old: Image) -> Iterator[tuple[Ints, bool]]:
        """Cells, and whether the named ones give up their synapses. The youngest leave first."""
        cells = old.cells
        while (cells != NO_CELL).any():
            yield cells, False
            owners = self._owner[cells]
            named = owners[(cells != NO_CELL) & ~self._is_protected[cells]]
            if len(named) == 0:
                return
            yield cells, True
            cells = np.where(owners == named.max(), NO_CELL, cells)

    def _try(self, old: Image, cells: Ints, *, loosened: bool = False) -> tuple[Core, Verdict]:
        mapping, seats = self._mapping, np.flatnonzero(cells != NO_CELL)
        inputs = [self._inputs_of.get(cell, NO_INTS) for cell in cells[seats].tolist()]
        which = concatenate(inputs, np.int64)
        connections = self._all_connections[which]
        neuron = np.repeat(seats, list(map(len, inputs)))
        stayed = (cells == old.cells)[neuron]
        protected = self._is_protected[connections.target] & stayed
        slots = np.where(protected if loosened else stayed, self._old_slots[which], NO_ROOM)
        synapses, past = list(mapping.plan.synapses.values()), Past(old, slots, protected)
        request = Request(
            cells, connections, neuron, mapping.network, mapping.options, synapses, past
        )
        image = Image(cells, old.width, mapping.options.timestep)
        core = Core(image, request, self._chip.connect(image, request))
        if not core.complete or (core.slots != slots)[protected].any():
            return core, Verdict.UNFIT
        return core, self._neighbours.judge(core)

    def _take_in(self, population: PopulationSpec, waiting: Ints, cores: dict[int, Core]) -> None:
        """Give cells that have none the free seats of their family, where no one will notice."""
        family = next(f for f in self._families if population in f.populations)
        is_welcome = self._among([member.cells for member in family.populations])
        for number, (image, request, slots) in cores.items():
            assert request.past
            if len(waiting) == 0 or request.past.holds_levels:
                continue
            cells, neurons = image.cells.copy(), np.arange(image.n_neurons)
            groups = self._chip.bias_groups(is_welcome[cells] | (cells == NO_CELL))
            is_open = np.concatenate([np.full(len(group), group.all()) for group in groups])
            is_open &= (cells == NO_CELL) & (image.neuron_of(neurons) == neurons)
            if len(seats := np.flatnonzero(is_open)[: len(waiting)]) == 0:
                continue
            cells[seats] = waiting[: len(seats)]
            core, verdict = self._try(request.past.image, cells)
            assert core.request.past
            stay = (core.slots == core.request.past.slots).sum() >= (
                slots == request.past.slots
            ).sum()
            if verdict is Verdict.UNNOTICED and stay and not core.request.past.holds_levels:
                cores[number], waiting = core, waiting[len(seats) :]

    def _keep_current(self, core: Core) -> None:
        """A constant current that a core shares only follows if all its old cells were set."""
        own, past = self._chip.own_current, core.request.past
        assert past
        is_shared = own and own.sharing is Sharing.SHARED and "I_dc" in past.image.biases
        if is_shared and "parameters" in self._mapping.options.effects:
            cells = core.image.cells[core.image.cells == past.image.cells]
            were_set = self._among([p.cells for p in self._last_layout.with_new_offsets])
            if not were_set[cells[cells != NO_CELL]].all():
                core.image.biases["I_dc"] = past.image.biases["I_dc"].copy()

    def _with_the_rest(self, cores: dict[int, Core]) -> list[Core] | None:
        """Put the cells that have no seat yet on the empty cores, and on further ones."""
        network, chip, options = self._network, self._chip, self._mapping.options
        waiting = network.cells_are_neurons()
        waiting &= ~self._among([core.image.cells for core in cores.values()])[:-1]
        if waiting.any() and options.chips and len(cores) >= options.chips * chip.cores:
            return None
        connections = self._all_connections
        connections = connections[waiting[connections.target]]
        connections = connections[within_fan_in(connections, network, chip, options)]
        plan = replace(self._mapping.plan, families=self._families)
        placer = Placer(network, plan, connections, chip, options, waiting, len(cores))
        added = placer.occupied_cores() if waiting.any() else []
        empty = [n for n in range(len(cores) + len(added)) if n not in cores]
        cores = cores | dict(zip(empty, added))
        count = -(-(max(cores) + 1) // chip.cores) * chip.cores
        width = cores[max(cores)].image.width
        placed = [cores.get(number) or placer.empty_core(width) for number in range(count)]
        # The cores of an ideal chip grow as they need to, but all alike.
        sizes = {(core.image.width, core.image.n_neurons) for core in placed}
        return placed if len(sizes) == 1 else None
