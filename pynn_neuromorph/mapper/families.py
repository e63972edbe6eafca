"""Groups populations that can share a chip's biases, and works out those biases."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..chips.hardware.biases import Sharing
from ..chips.hardware.chip import Chip
from ..chips.hardware.levels import fit_levels
from ..network import PopulationSpec
from .translation import NativeCells

LEVELS = {Sharing.SHARED: 1, Sharing.TWO_WAY: 2}


@dataclass(eq=False)
class Family:
    """Populations under one set of shared biases. It may take up several chips."""

    members: list[NativeCells]
    levels: dict[str, Floats] = field(default_factory=dict)  # per shared bias, before rounding

    @property
    def populations(self) -> set[PopulationSpec]:
        return {member.population for member in self.members}

    @property
    def size(self) -> int:
        return sum(member.population.size for member in self.members)


def _levels(wanted: list[Floats], count: int) -> Floats:
    """NaN if no neuron needs the bias."""
    first = wanted[0][:1]
    if all(values.tobytes() == first.tobytes() * len(values) for values in wanted):
        return first.repeat(count)  # the usual case, which a training loop meets again and again
    values = np.concatenate(wanted)
    values = values[~np.isnan(values)]
    return fit_levels(values, count) if len(values) else np.full(count, np.nan)


def _family(members: list[NativeCells], chip: Chip) -> Family:
    family = Family(members)
    for name, bias in chip.biases.items():
        if bias.sharing in LEVELS:
            values = [member.values[name] for member in members]
            family.levels[name] = _levels(values, LEVELS[bias.sharing])
    return family


def _compatible(one: Family, other: Family, chip: Chip) -> bool:
    """Whether the chip can hold the biases of both as they are."""
    biases = chip.biases
    if one.members[0].population.bias_set != other.members[0].population.bias_set:
        return False
    if chip.own_current and chip.own_current.sharing is Sharing.SHARED:
        currents = {family.members[0].population.common_excitation for family in (one, other)}
        if len(currents) > 1:
            return False
    for name, levels in one.levels.items():
        both = biases[name].scale.nearest(np.concatenate([levels, other.levels[name]]))
        if len({f"{value:.9g}" for value in both[~np.isnan(both)]}) > len(levels):
            return False
    return True


def _distance(one: Family, other: Family) -> float:
    total = 0.0
    for name in one.levels:
        a, b = one.levels[name].mean(), other.levels[name].mean()
        if abs(a - b) > 0:
            total += abs(a - b) / (abs(a) + abs(b))
    return total


def cores_needed(families: list[Family], chip: Chip) -> int:
    groups = sum(-(-family.size // chip.bias_group) for family in families)
    return -(-groups * chip.bias_group // chip.neurons)


def form_families(
    populations: list[NativeCells], chip: Chip, most_cores: int | None, most_families: int
) -> list[Family]:
    """Populations with different biases stay apart, unless that takes too many cores."""
    families: list[Family] = []
    for population in populations:
        alone = _family([population], chip)
        for index, family in enumerate(families):
            if _compatible(family, alone, chip):
                families[index] = _joined(family, alone)
                break
        else:
            families.append(alone)
    while len(families) > most_families or (
        most_cores and len(families) > 1 and cores_needed(families, chip) > most_cores
    ):
        one, other = min(combinations(families, 2), key=lambda pair: _distance(*pair))
        families[families.index(one)] = _family(one.members + other.members, chip)
        families.remove(other)
    return families


def _joined(one: Family, other: Family) -> Family:
    """The union of two compatible families, each of which keeps its own levels."""
    levels = {}
    for name, own in one.levels.items():
        both = np.concatenate([own, other.levels[name]])
        known = both[~np.isnan(both)]
        levels[name] = fit_levels(known, len(own)) if len(known) else own
    return Family(one.members + other.members, levels)
