"""Judges whether the cells of a core can go on living together after a change.

`incremental.py` explains which populations are named, and which protected.
"""

from enum import Enum, auto

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..chips.hardware.image import NO_CELL
from ..chips.hardware.weight_schemes import SharedLevels, WeightSample
from .families import Family
from .mapping import Mapping
from .neuron_programming import NeuronProgrammer
from .placement import Core
from .weight_families import HARMLESS, keeps_apart


class Verdict(Enum):
    UNNOTICED = auto()  # by the protected cells
    NOTICED = auto()  # but all have what the script asks for
    UNFIT = auto()


def uses_host(mapping: Mapping, driven: Ints) -> Bools:
    """For each cell and NO_CELL: whether its current may have the mismatch of a spare synapse."""
    uses = np.zeros(mapping.network.n_cells + 1, dtype=bool)
    if {"parameters", "mismatch"} <= mapping.options.effects:
        uses[driven] = True
        own = mapping.chip.own_current
        low, high = (own.scale.low, own.scale.high) if own else (0.0, 0.0)
        for population in mapping.network.neuron_populations:
            offsets = population.parameters.get("i_offset", 0.0)
            uses[population.cells] |= (offsets < low) | (offsets > high)
    return uses


class Neighbours:
    def __init__(
        self, mapping: Mapping, families: list[Family], is_protected: Bools, driven: Ints
    ) -> None:
        """`families` may share weight levels. `is_protected` is for each cell and NO_CELL."""
        self._mapping, self._chip, self._families = mapping, mapping.chip, families
        self._is_protected = is_protected
        self._needs_host = is_protected & uses_host(mapping, driven)
        self._neurons = NeuronProgrammer(mapping.network, mapping.plan, mapping.chip)
        self._owner = mapping.network.population_of_cells()

    def judge(self, core: Core) -> Verdict:
        """For a core that has room for all. This also decides whether it holds its levels."""
        image, request, slots = core
        past = request.past
        assert past
        if not self._neurons.can_share(image.cells) or self._spoil_each_other(core):
            return Verdict.UNFIT
        if not self._is_protected[image.cells].any():
            return Verdict.UNNOTICED
        self._neurons.program(image)
        self._chip.set_weights(image, request, slots)
        shared_levels = self._chip.weight_scheme.shared_levels
        if shared_levels and not self._levels_serve(core, shared_levels):
            return Verdict.UNFIT
        # A processor that gets another program comes to the old one's rows at other times.
        learns = (request.connections.learns & past.protected).any()
        if learns and len(image.tasks) != len(past.image.tasks):
            return Verdict.NOTICED
        if (driven := self._needs_host[image.cells]).any():
            before, after = (self._chip.host_synapses(one).slots for one in (past.image, image))
            if (before != after)[:, driven].any():
                return Verdict.NOTICED
        return Verdict.UNNOTICED

    def _spoil_each_other(self, core: Core) -> bool:
        """Whether a first mapping would keep some of the named populations apart."""
        cells, populations = core.image.cells, self._mapping.network.populations
        named = np.where(self._is_protected[cells], NO_CELL, cells)
        for group in self._chip.bias_groups(named):
            together = {populations[n] for n in np.unique(self._owner[group[group != NO_CELL]])}
            if keeps_apart(self._mapping.plan.families, self._families, together):
                return True
        return False

    def _levels_serve(self, core: Core, shared_levels: SharedLevels) -> bool:
        """Levels are chosen anew if no protected synapse notices. Else the old ones have to do."""
        image, request, slots = core
        past = request.past
        assert past
        free, free_others = self._weights(core), self._other_values(core)
        past.holds_levels = True
        self._chip.set_weights(image, request, slots)
        held = self._weights(core)
        past.holds_levels = not (
            np.allclose(free[:, past.protected], held[:, past.protected], rtol=1e-12, atol=0)
            and all(map(np.array_equal, free_others, self._other_values(core)))
        )
        if not past.holds_levels:
            return True
        named = ~past.protected
        connections = request.connections[named]
        wanted = np.array(self._chip.weight_scheme.wanted(request))[:, named]
        alone = shared_levels(WeightSample(wanted, connections.inhibitory, connections.learns))

        def norms(values: Floats) -> Floats:
            return np.sqrt(np.bincount(connections.projection, (values**2).sum(axis=0)))

        allowed = norms(alone - wanted) + HARMLESS * norms(wanted)
        return bool((norms(held[:, named] - wanted) <= allowed).all())

    def _weights(self, core: Core) -> Floats:
        """[depressed or potentiated, connection]"""
        image, request, slots = core
        if "weights" not in request.options.effects:
            return np.array(self._chip.weight_scheme.wanted(request))
        learns = request.connections.learns
        pairs = self._chip.weight_scheme.held(image, slots)
        return np.where(learns, pairs, self._chip.weights(image, slots))

    def _other_values(self, core: Core) -> list[Floats]:
        """What else the protected synapses share, such as the time constant of their rows."""
        assert core.request.past
        slots = core.slots[core.request.past.protected]
        return [note.realised for note in self._chip.compromises(core.image, slots)]
