"""Chooses the step of the weights, and spends spare synapses in parallel for finer levels."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...hardware.levels import WeightLevels
from ..draft import Draft
from ..lab import Lab
from ..rounding import Rounding, nearest_codes
from .base import Applied, Remedy, count
from .thinning import free_synapses

_PRICE_OF_A_SYNAPSE = 5e-8  # in squared relative error of the input
_PRICE_OF_A_STEP = 0.3 / 12  # even where weights fit exactly, fine steps help to trim them
_ROOM_TO_GROW = 1.35
_PRICE_OF_NO_ROOM = 2e-3
_STEPS_TRIED = 28


class SpareSynapses(Remedy):
    name = "spare synapses"
    cause = "weights"

    def __init__(self, share: float = 1.0) -> None:
        """It may spend that share of each neuron's spare synapses."""
        self._share = share

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        links = draft.links
        if "weights" not in lab.options.effects or len(links) == 0:
            return None
        levels = (
            lab.chip.weight_levels(False, lab.options),
            lab.chip.weight_levels(True, lab.options),
        )
        targets = lab.targets(draft)
        counts = targets.binned(lab.yardstick.bin_steps)
        activity = targets.counts + 0.02 * targets.counts.mean() + 1e-9
        importance = draft.charges() ** 2 * activity[links.source]
        room = self._room(draft, lab, links.weight * np.sqrt(importance))
        units, copies = np.zeros((draft.n_kinds, 2)), links.copies.copy()
        groups = 2 * draft.kind[links.target] + links.inhibitory
        for group in np.unique(groups):
            own, (kind, sign) = np.flatnonzero(groups == group), divmod(group, 2)
            chooser = _Chooser(links.weight[own], importance[own], links.target[own], levels[sign])
            units[kind, sign], copies[own] = chooser.best(room[sign])
        units = np.where(units > 0, units, units[:, ::-1])
        draft = draft.with_links(replace(links, copies=copies))
        draft = _without_silent_synapses(draft, levels, units, counts)
        draft = replace(draft, rounding=Rounding.prepare(draft, levels, units, counts))
        action = (
            f"{count(len(draft.links), 'connection')} use "
            f"{count(int(draft.links.copies.sum()), 'synapse')}, rounded by the converter's "
            "published curve so that the errors cancel in each neuron."
        )
        if left_out := len(links) - len(draft.links):
            action += f" {left_out:,} more were nearer to zero than to any level, and are left out."
        return Applied(draft, action)

    def _room(self, draft: Draft, lab: Lab, size: Floats) -> Ints:
        """[inhibitory, cell] → synapses. The signs share the spare ones by their input's size."""
        links = draft.links
        owner, shape = links.inhibitory * draft.n_cells + links.target, (2, draft.n_cells)
        needed, sizes = (
            np.bincount(owner, w, 2 * draft.n_cells).reshape(shape) for w in (None, size)
        )
        spare = np.maximum(free_synapses(draft, lab, lab.chip.inputs) - needed.sum(axis=0), 0)
        return needed + (
            self._share * spare * sizes / np.maximum(sizes.sum(axis=0), 1e-300)
        ).astype(np.int64)


class _Chooser:
    """For the links of one sign onto one kind of neuron, which share their step."""

    def __init__(self, weights: Floats, importance: Floats, targets: Ints, levels: WeightLevels):
        self._weights, self._targets, self._levels = weights, targets, levels
        self._importance = importance / (importance @ weights**2)

    def best(self, room: Ints) -> tuple[float, Ints]:
        top = self._levels.delivered[-1]
        distinct, repeats = np.unique(self._weights, return_counts=True)
        commonest = distinct[repeats.argmax()]
        typical = 1 / np.sqrt(self._importance.sum())
        units = [
            *np.geomspace(
                typical / (64 * np.sqrt(top)), _ROOM_TO_GROW * distinct[-1] / top, _STEPS_TRIED
            ),
            *(commonest / (top * np.arange(1, 4))),
        ]
        choices = [
            self._cost(unit, growth, room) for unit in units for growth in (1, _ROOM_TO_GROW)
        ]
        _, unit, copies = min(choices, key=lambda choice: choice[0])
        return unit, copies

    def _cost(self, unit: float, growth: float, room: Ints) -> tuple[float, float, Ints]:
        wanted, targets = self._weights / unit, self._targets
        delivered = self._levels.with_zero().delivered
        extra = np.maximum(np.ceil(growth * wanted / delivered[-1] - 1e-9) - 1, 0)
        spare = np.maximum(room - np.bincount(targets, minlength=len(room)), 0)
        affordable = np.minimum(spare / np.maximum(np.bincount(targets, extra, len(room)), 1), 1)
        copies = 1 + (extra * affordable[targets] + 1e-9).astype(np.int64)
        error = (nearest_codes(wanted, copies, delivered).total - wanted) ** 2
        cramped = copies * delivered[-1] < _ROOM_TO_GROW * wanted - 1e-9
        error += _PRICE_OF_A_STEP + self._levels.spread**2 * copies
        error += _PRICE_OF_NO_ROOM * cramped * wanted**2
        cost = unit**2 * (self._importance @ error) + _PRICE_OF_A_SYNAPSE * copies.sum()
        return float(cost), float(unit), copies


def _without_silent_synapses(
    draft: Draft, levels: tuple[WeightLevels, ...], units: Floats, counts: Floats
) -> Draft:
    """Where even the lowest code acts, the only weight of zero is to have no synapse."""
    always_act = np.array([some.delivered[0] > 0 for some in levels])
    if not always_act.any():
        return draft
    links = draft.links
    trial = Rounding.prepare(draft, (levels[0].with_zero(), levels[1].with_zero()), units, counts)
    codes = trial.codes(draft)
    silent = np.where(codes.code == 0, links.copies - codes.higher, 0)
    silent *= always_act[links.inhibitory.astype(int)]
    copies = links.copies - silent
    if not (copies == 0).any():
        return draft.with_links(replace(links, copies=copies))
    # The links that stay take up what the others carried.
    weights = np.where(
        np.isin(links.target, links.target[copies == 0]),
        codes.total * trial.unit_of_links(draft),
        links.weight,
    )
    return draft.with_links(replace(links, copies=copies, weight=weights)[copies > 0])
