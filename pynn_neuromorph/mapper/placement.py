"""Spreads the neurons over cores, so that each core has room for their synapses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import NO_INTS, Bools, Ints, concatenate, first_of_each, stable_order
from ..chips.hardware.image import NO_CELL, Image
from ..chips.hardware.request import Connections, Request
from ..chips.hardware.writer import NO_ROOM, ImageWriter
from ..errors import MappingError
from ..network import Network
from ..options import Options
from .connections import name_projections
from .families import Family
from .neurons import NeuronPlan

# What `synapse_loss` may spend on saving synapses, where `chips` does not say.
_MOST_CHIPS_PER_NEEDED = 2
_FEW_CHIPS = 4  # so many are never too many to save every synapse
_GAIN_WORTH_MORE_CHIPS = 1.1  # as a ratio of the synapses that are kept


class Core(NamedTuple):
    image: Image
    request: Request
    slots: Ints  # per connection of the request, or NO_ROOM

    @property
    def complete(self) -> bool:
        return NO_ROOM not in self.slots

    def without_lost(self) -> "Core":
        kept = self.slots != NO_ROOM
        return self if kept.all() else Core(self.image, self.request.only(kept), self.slots[kept])


def _n_kept(cores: list[Core]) -> int:
    return sum(int(np.count_nonzero(core.slots != NO_ROOM)) for core in cores)


def _queues(families: list[Family]) -> list[Ints]:
    return [np.concatenate([m.population.cells for m in family.members]) for family in families]


def _turns(queue: Ints, n_cells: int) -> Ints:
    turn = np.zeros(n_cells, dtype=np.int32)
    turn[queue] = np.arange(len(queue))
    return turn


def placing_order(connections: Connections, families: list[Family], n_cells: int) -> Ints:
    """A `Placer` needs no copy of connections that are in this order."""
    turn = _turns(concatenate(_queues(families), np.int64), n_cells)
    return stable_order(turn[connections.target])


class Placer:
    """Fills cores with neurons in the script's order, family by family."""

    def __init__(
        self,
        network: Network,
        plan: NeuronPlan,
        connections: Connections,
        chip: ImageWriter,
        options: Options,
        waiting: Bools | None = None,
        cores_taken: int = 0,
    ) -> None:
        """If some cores are taken, `waiting` says of each cell whether it has yet to be placed."""
        self._network, self._chip, self._options = network, chip, options
        families, self._synapses = plan.families, list(plan.synapses.values())
        queues = _queues(families)
        targets = [projection.targets for projection in network.projections]
        self._n_requested = sum(map(len, targets))
        if waiting is not None:
            queues = [cells[waiting[cells]] for cells in queues]
            connections = connections[waiting[connections.target]]
            self._n_requested = sum(int(waiting[some].sum()) for some in targets)
        self._queue = concatenate(queues, np.int64)
        self._family_ends = np.cumsum(list(map(len, queues)))
        self._turn = _turns(self._queue, network.n_cells)
        turns = self._turn[connections.target]
        is_in_order = (turns[1:] >= turns[:-1]).all()
        self._connections = connections if is_in_order else connections[stable_order(turns)]
        self._first_connection = first_of_each(turns, len(self._queue))
        self._most_cores = options.chips * chip.cores - cores_taken if options.chips else None
        self._limited = "capacity" in options.effects
        self._core_size = chip.neurons
        self.when_crowded: Placer | None = None  # takes over if the neurons must lose inputs

    def place(self) -> list[Core]:
        """The cores of a whole number of chips. The last ones may be empty."""
        cores = self.occupied_cores()
        spare = range(-len(cores) % self._chip.cores)
        return cores + [self.empty_core(cores[-1].image.width) for _ in spare]

    def empty_core(self, width: int) -> Core:
        return self._connect(self._request(0, NO_INTS), width)

    def has_room(self) -> bool:
        """Whether the chips that are allowed hold all neurons without crowding out synapses."""
        if not self._most_cores:
            return True
        if len(list(self._packed(self._core_size))) > self._most_cores:
            return False
        return not self._limited or self._filled(self._most_cores) is not None

    def occupied_cores(self) -> list[Core]:
        if self._most_cores and len(self._queue) > self._most_cores * self._core_size:
            if self._limited:
                raise self._too_many_neurons()
            groups = -(-len(self._queue) // (self._most_cores * self._chip.bias_group))
            self._core_size = groups * self._chip.bias_group
        if not self._limited:
            return self._grown(list(self._packed(self._core_size)))
        if self._options.synapse_loss and not self._most_cores:
            return self._on_few_chips()
        cores = self._filled(self._most_cores)
        if cores is None:
            assert self._most_cores
            return self._with_loss(self._most_cores)
        return cores

    def _on_few_chips(self) -> list[Core]:
        """Lose synapses rather than take many more chips than the neurons need.

        Neurons with different sources compete for a core's rows, so saving the last synapses can
        take a chip for every neuron or two.
        """
        per_chip = self._chip.cores
        needed = -(-len(list(self._packed(self._core_size))) // per_chip) * per_chip
        most = _MOST_CHIPS_PER_NEEDED * needed
        # Neurons with too many inputs have lost some already, and no further chip brings them back.
        is_whole = len(self._connections) == self._n_requested
        cores = self._filled(max(most, _FEW_CHIPS * per_chip) if is_whole else needed)
        if cores is not None:
            return cores
        full = self._with_loss(needed)
        worth_more_chips = _GAIN_WORTH_MORE_CHIPS * _n_kept(full)
        if len(self._connections) <= worth_more_chips:
            return full
        roomy = self._with_loss(most)
        return roomy if _n_kept(roomy) > worth_more_chips else full

    def _filled(self, most_cores: int | None) -> list[Core] | None:
        """One full core after the other, or None if that takes more than `most_cores`."""
        cores: list[Core] = []
        start = 0
        while start < len(self._queue):
            waiting = len(self._queue) - start
            if most_cores and waiting > (most_cores - len(cores)) * self._core_size:
                return None
            cores.append(self._fullest(start))
            start += int(np.count_nonzero(cores[-1].image.cells != NO_CELL))
        return cores

    def _seats(self, start: int, count: int) -> Ints:
        """Where up to `count` neurons from `start` on sit. A family starts a new bias group."""
        shares_core = self._chip.bias_group < self._chip.neurons
        group = self._chip.bias_group if shares_core else self._core_size
        seats, free = [], 0
        for end in self._family_ends[self._family_ends > start]:
            seats.append(np.arange(free, min(free + end - start, self._core_size)))
            free, start = -(-(free + end - start) // group) * group, end
            if free >= self._core_size:
                break
        return np.concatenate(seats)[:count]

    def _request(self, start: int, seats: Ints) -> Request:
        cells = np.full(self._core_size, NO_CELL)
        cells[seats] = self._queue[start : start + len(seats)]
        span = slice(*self._first_connection[[start, start + len(seats)]])
        neuron = seats[self._turn[self._connections.target[span]] - start]
        return Request(
            cells, self._connections[span], neuron, self._network, self._options, self._synapses
        )

    def _connect(self, request: Request, width: int) -> Core:
        image = Image(request.cells, width, self._options.timestep)
        return Core(image, request, self._chip.connect(image, request).astype(np.int32))

    def _fullest(self, start: int) -> Core:
        """The core that takes the most neurons from `start` on without losing a synapse."""
        seats = self._seats(start, self._core_size)
        bound = self._chip.most_neurons(self._request(start, seats))
        seats = seats[: max(1, int(np.searchsorted(seats, bound)))]
        best, fits, fails, count = None, 0, len(seats) + 1, len(seats)
        while fails - fits > 1:
            core = self._connect(self._request(start, seats[:count]), self._chip.inputs)
            if core.complete:
                best, fits = core, count
            else:
                fails = count
            count = (fits + fails) // 2
        return best or self._accept_loss(core)

    def _packed(self, per_core: int) -> Iterator[Request]:
        start = 0
        while start < len(self._queue):
            seats = self._seats(start, per_core)
            yield self._request(start, seats)
            start += len(seats)

    def _grown(self, requests: list[Request]) -> list[Core]:
        """The cores of an ideal chip, whose arrays are all as wide as any request needs."""
        width = self._chip.inputs
        if self._core_size > self._chip.neurons:
            width = max(width, self._core_size)  # a column for each neuron's own spikes
        cores = []
        for request in requests:
            while not (core := self._connect(request, width)).complete:
                width = max(2 * width, int(request.fan_in().max()))
            cores.append(core)
        return [c if c.image.width == width else self._connect(c.request, width) for c in cores]

    def _with_loss(self, n_cores: int) -> list[Core]:
        """Spread the neurons evenly over that many cores."""
        if self.when_crowded:
            return self.when_crowded._with_loss(n_cores)
        per_core = -(-len(self._queue) // n_cores)
        while len(requests := list(self._packed(per_core))) > n_cores:
            per_core += 1
        return [
            self._accept_loss(self._connect(request, self._chip.inputs)) for request in requests
        ]

    def _accept_loss(self, core: Core) -> Core:
        if core.complete or self._options.synapse_loss:
            return core
        chip, lost = self._chip, core.request.connections[core.slots == NO_ROOM]
        shortage = chip.shortage(core.request)
        population = self._network.population_of(lost.target[0])
        more_chips = f"allow more than chips={self._options.chips}, " if self._most_cores else ""
        raise MappingError(
            f"there is no room for {name_projections(lost, self._network)}: the {chip.name} "
            f"{'array' if chip.cores > 1 else 'chip'} that holds {population.label!r} needs "
            f"{shortage.needed} {shortage.resource}, but has {shortage.available}. Use fewer "
            f"inputs, {more_chips}or pass synapse_loss=True to drop the weakest."
        )

    def _too_many_neurons(self) -> MappingError:
        chip, chips = self._chip, self._options.chips
        assert chips
        per_chip = chip.neurons * chip.cores
        population = self._network.population_of(self._queue[chips * per_chip])
        return MappingError(
            f"population {population.label!r} does not fit: the network has {len(self._queue)} "
            f"neurons, but chips={chips} allows {chips * per_chip} on {chip.name}. Use fewer "
            f"neurons, or pass chips={-(-len(self._queue) // per_chip)} or more."
        )
