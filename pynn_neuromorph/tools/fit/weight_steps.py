"""Chooses the *step* of the weights, or what one code is worth, and how many synapses links get.

A small step needs many synapses in parallel for a strong link, and a large one loses weak links.
Populations of one kind share their steps, unless their weights suit each other too badly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...chips.hardware.levels import WeightLevels
from .draft import Draft
from .rounding import nearest_codes

# Prices are in squared relative error of a population's input.
_PRICE_OF_A_SYNAPSE = 5e-8  # tuned
_PRICE_OF_A_STEP = 0.3 / 12  # tuned: 0.3 of a rounding's variance, since fine steps help to trim
_PRICE_OF_NO_ROOM = 2e-3  # tuned
_PRICE_OF_A_KIND = 4e-3  # tuned: a kind may take a chip of its own
_SPLIT = 0.7  # tuned: the share of its cost that a kind may still have after a split
_ROOM_TO_GROW = 1.35  # tuned: a factor that matching may add to a weight
_STEPS_TRIED = 28  # limit


class Group(NamedTuple):
    """Populations that share their steps."""

    populations: Ints
    units: Floats  # excitatory, inhibitory; 0 for a sign that they do not get
    links: Ints
    copies: Ints  # for each of these links
    costs: Floats  # for each population


class StepChooser:
    def __init__(
        self, draft: Draft, importance: Floats, levels: tuple[WeightLevels, ...], room: Ints
    ) -> None:
        """`room` is [inhibitory, cell] → synapses."""
        self._draft, self._importance, self._levels, self._room = draft, importance, levels, room
        self._population = draft.population_of[draft.links.target]

    def groups(self, may_split: Callable[[list[Group]], bool] | None) -> list[Group]:
        """`may_split` says whether the chips have room for these groups."""
        draft = self._draft
        kinds = [np.unique(draft.population_of[draft.kind == k]) for k in range(draft.n_kinds)]
        groups = [self._together(populations) for populations in kinds]
        for number in reversed(range(len(groups))):
            if may_split and may_split(
                split := [*groups[:number], *self._split(groups[number]), *groups[number + 1 :]]
            ):
                groups = split
        return groups

    def _split(self, group: Group) -> list[Group]:
        if len(group.populations) == 1 or group.costs.sum() < _PRICE_OF_A_KIND:
            return [group]
        suffers = group.costs > group.costs.mean()
        if suffers.all() or not suffers.any():
            return [group]
        parts = [self._together(group.populations[which]) for which in (~suffers, suffers)]
        cost = sum(part.costs.sum() for part in parts)
        if cost > _SPLIT * group.costs.sum() - _PRICE_OF_A_KIND:
            return [group]
        return [smaller for part in parts for smaller in self._split(part)]

    def _together(self, populations: Ints) -> Group:
        links = np.flatnonzero(np.isin(self._population, populations))
        units, copies, costs = np.zeros(2), np.ones(len(links), np.int64), np.zeros(len(links))
        for sign in (0, 1):
            if (own := self._draft.links.inhibitory[links] == sign).any():
                costs[own], units[sign], copies[own] = self._best(links[own], sign)
        by_population = np.bincount(self._population[links], costs, populations.max() + 1)
        return Group(populations, units, links, copies, by_population[populations].astype(float))

    def _best(self, links: Ints, sign: int) -> tuple[Floats, float, Ints]:
        weights, importance = self._draft.links.weight[links], self._importance[links]
        top = self._levels[sign].delivered[-1]
        distinct, repeats = np.unique(weights, return_counts=True)
        typical = np.sqrt(np.average(weights**2, weights=importance))
        finest = typical / (64 * np.sqrt(top))  # limit
        coarsest = _ROOM_TO_GROW * distinct[-1] / top
        exact = distinct[repeats.argmax()] / (top * np.arange(1, 4))  # for the commonest weight
        choices = (
            self._with_step(links, sign, float(unit), growth)
            for unit in (*np.geomspace(finest, coarsest, _STEPS_TRIED), *exact)
            for growth in (1, _ROOM_TO_GROW)
        )
        return min(choices, key=lambda choice: choice[0].sum())

    def _with_step(
        self, links: Ints, sign: int, unit: float, growth: float
    ) -> tuple[Floats, float, Ints]:
        """Each link's cost and copies, if its weight should be able to grow by that factor."""
        wanted, targets = self._draft.links.weight[links] / unit, self._draft.links.target[links]
        levels, room = self._levels[sign], self._room[sign]
        delivered = levels.with_zero().delivered
        extra = np.maximum(np.ceil(growth * wanted / delivered[-1] - 1e-9) - 1, 0)
        spare = np.maximum(room - np.bincount(targets, minlength=len(room)), 0)
        affordable = np.minimum(spare / np.maximum(np.bincount(targets, extra, len(room)), 1), 1)
        copies = 1 + (extra * affordable[targets] + 1e-9).astype(np.int64)
        error = (nearest_codes(wanted, copies, delivered).total - wanted) ** 2
        cramped = copies * delivered[-1] < _ROOM_TO_GROW * wanted - 1e-9
        error += _PRICE_OF_A_STEP + levels.spread**2 * copies
        error += _PRICE_OF_NO_ROOM * cramped * wanted**2
        return (
            unit**2 * self._importance[links] * error + _PRICE_OF_A_SYNAPSE * copies,
            unit,
            copies,
        )
