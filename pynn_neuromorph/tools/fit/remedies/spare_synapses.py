"""Chooses the step of the weights, and spends spare synapses in parallel for finer levels."""

from dataclasses import replace

import numpy as np

from ....arrays import Array, Floats, Ints
from ....chips.hardware.levels import WeightLevels
from ..draft import Draft
from ..lab import Lab
from ..rounding import Rounding
from ..weight_steps import Group, StepChooser
from .base import Applied, Remedy, count
from .thinning import free_synapses, should_share_signs

_FAINT_IN_POPULATION, _FAINT_IN_KIND = 0.1, 1e-3  # tuned: shares of the mean squared input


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
        counts = targets.binned(lab.loss.bin_steps)
        importance = _importance(draft, counts)
        activity = targets.counts + 0.02 * targets.counts.mean() + 1e-9  # tuned
        sizes = links.weight * np.abs(draft.charges()) * np.sqrt(activity[links.source])
        chooser = StepChooser(draft, importance, levels, self._room(draft, lab, sizes))
        most_sets = draft.budget.bias_sets(lab.chip)

        def have_room(groups: list[Group]) -> bool:
            return _with_kinds(draft, groups).bias_sets(lab.chip) <= most_sets

        groups = chooser.groups(have_room if self._share == 1 else None)
        copies = links.copies.copy()
        for group in groups:
            copies[group.links] = group.copies
        draft, units = _with_kinds(draft, groups), np.array([group.units for group in groups])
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
        if should_share_signs(draft, lab):
            needed, sizes = (_largest_in_population(draft, each) for each in (needed, sizes))
        spare = np.maximum(free_synapses(draft, lab, lab.chip.inputs) - needed.sum(axis=0), 0)
        return needed + (
            self._share * spare * sizes / np.maximum(sizes.sum(axis=0), 1e-300)
        ).astype(np.int64)


def _with_kinds(draft: Draft, groups: list[Group]) -> Draft:
    kind = draft.kind.copy()
    for number, group in enumerate(groups):
        kind[np.isin(draft.population_of, group.populations)] = number
    return replace(draft, kind=kind)


def _largest_in_population(draft: Draft, values: Array) -> Array:
    """For each [sign, cell]."""
    starts = [population.first for population in draft.populations]
    return np.maximum.reduceat(values, starts, axis=1)[:, draft.population_of]


def _importance(draft: Draft, counts: Floats) -> Floats:
    """What each link's squared error adds to the mean squared relative error of its population."""
    links, power = draft.links, np.mean(counts**2, axis=1)
    power += 0.02 * np.median(power) + 1e-9  # tuned: a silent source may fire some day
    importance = draft.charges() ** 2 * power[links.source]
    owner = 2 * links.target + links.inhibitory
    inputs = np.bincount(owner, importance * links.weight**2, 2 * draft.n_cells).reshape(-1, 2)
    inputs = inputs + 0.1 * inputs.sum(axis=1, keepdims=True)  # tuned: a faint sign matters little
    # Training leaves dead neurons, whose vanishing weights must not decide the step.
    for peers, share in ((draft.population_of, _FAINT_IN_POPULATION), (draft.kind, _FAINT_IN_KIND)):
        group = np.unique(peers, return_inverse=True)[1]
        mean = np.bincount(group, inputs.min(axis=1)) / np.bincount(group)
        inputs = np.maximum(inputs, share * mean[group, None])
    size = np.bincount(draft.population_of)[draft.population_of]
    return np.asarray(importance / (inputs.ravel()[owner] * size[links.target]))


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
