"""Brings the values of a circuit up to date with images whose layout has not changed."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, look_up, positions_by_value
from ...chips.hardware.die import Die, RememberingDie
from ...chips.hardware.image import Image
from ...chips.hardware.reader import ImageReader
from ...options import Options
from .circuit import RANDOM_KEY, SLOTS_PER_CORE, Circuit, Pathway, synapse_keys
from .neurons import neuron_values


class _Share(NamedTuple):
    """The synapses that one core has in one pathway."""

    pathway: Pathway
    positions: Ints | slice
    slots: Ints
    die: Die


def _as_slice(rising: Ints) -> Ints | slice:
    return slice(rising[0], rising[-1] + 1) if rising[-1] - rising[0] < len(rising) else rising


class Refresher:
    def __init__(
        self, circuit: Circuit, images: list[Image], chip: ImageReader, options: Options
    ) -> None:
        self._circuit, self._images, self._chip, self._options = circuit, images, chip, options
        self._dies: list[Die] = [self._die(core) for core in range(len(images))]
        self._extras: dict[int, tuple[object, list[Floats]]] = {}
        self._learners: dict[tuple[int, int], list[tuple[Pathway, Ints, Ints]]] = {}

    def _die(self, core: int) -> Die:
        return RememberingDie(self._chip.name, self._options.chip_seed, core)

    def move_to_die(self, options: Options) -> None:
        """The values that are taken from now on have the mismatch of another `chip_seed`."""
        self._options = options
        self._dies = [self._die(core) for core in range(len(self._images))]
        for core, shares in enumerate(self._static):
            shares[:] = [share._replace(die=self._die(core)) for share in shares]

    def neurons(self) -> bool:
        """Return False, with nothing changed, if some neuron now needs another model."""
        groups = self._circuit.groups
        extras = list(map(self._extra_integrators, range(len(self._images))))
        fresh = neuron_values(self._images, self._dies, self._chip, self._options, extras)
        if len(fresh) != len(groups) or not all(
            (new.model is group.model or new.model == group.model)
            and np.array_equal(new.cells, group.neurons.keys)
            for new, group in zip(fresh, groups)
        ):
            return False
        for new, group in zip(fresh, groups):
            group.set_parameters(new.values)
        return True

    def _extra_integrators(self, core: int) -> list[Floats]:
        """Slow to find. Their time constants only change when a core's levels are chosen anew."""
        image = self._images[core]
        if core not in self._extras or self._extras[core][0] is not image.chosen:
            self._extras[core] = image.chosen, self._chip.extra_integrators(image, self._options)
        return self._extras[core][1]

    def weights(self, cores: Iterable[int]) -> None:
        """Of the synapses that do not learn."""
        for core in cores:
            for pathway, positions, slots, die in self._static[core]:
                weights = self._chip.static_weights(self._images[core], slots, die, self._options)
                if pathway.half is not None:
                    signs = self._chip.is_inhibitory(self._images[core], slots)
                    weights = np.where(signs == pathway.half, weights, 0.0)
                pathway.synapses.values["weight"][positions] = weights

    def learners(self) -> None:
        """All values of the synapses that learn. The images must hold their present state."""
        for core, (image, die) in enumerate(zip(self._images, self._dies)):
            banks = self._chip.banks(image, die, self._options) if image.states else []
            for number, bank in enumerate(banks):
                if (core, number) not in self._learners:
                    self._learners[core, number] = self._find(
                        synapse_keys(core, bank.afferents.slot)
                    )
                for pathway, entries, positions in self._learners[core, number]:
                    for name in bank.synapse_values.keys() & pathway.synapses.values.keys():
                        if name != RANDOM_KEY:
                            values = np.broadcast_to(
                                bank.synapse_values[name], len(bank.afferents.slot)
                            )
                            pathway.synapses.values[name][positions] = values[entries]
                    for name in bank.line_values.keys() & pathway.lines.state_names:
                        pathway.lines.values[name][:] = bank.line_values[name]  # a clock

    def _find(self, keys: Ints) -> list[tuple[Pathway, Ints, Ints]]:
        """For each pathway that learns: which of these synapses it has, and where."""
        found = []
        for pathway in self._circuit.pathways:
            if pathway.synapse_model.readouts:
                there = look_up(pathway.synapses.keys, keys)
                if len(entries := np.flatnonzero(there >= 0)):
                    found.append((pathway, entries, there[entries]))
        return found

    @cached_property
    def _static(self) -> list[list[_Share]]:
        shares: list[list[_Share]] = [[] for _ in self._images]
        for pathway in self._circuit.pathways:
            if not pathway.synapse_model.readouts:
                cores, slots = np.divmod(pathway.synapses.keys, SLOTS_PER_CORE)
                for core, which in positions_by_value(cores).items():
                    own = self._images[core].remember(slots[which])
                    shares[core].append(_Share(pathway, _as_slice(which), own, self._die(core)))
        return shares
