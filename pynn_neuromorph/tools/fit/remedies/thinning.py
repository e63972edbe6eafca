"""Where a neuron has too few synapses, drops the same share of each input and keeps its sum."""

from dataclasses import replace

import numpy as np

from brian2_models.hashing import mix

from ....arrays import Bools, Ints, rank_within
from ....runtime.fitted.native import has_own_rest
from ..draft import Draft
from ..lab import Lab
from .base import Applied, Remedy, count

_ARRAYS_TO_SPEND = 128  # limit: so many neurons may have an array each
_FOR_CURRENTS = 2  # derived: the host trims a neuron's current through one synapse of each sign


def free_synapses(draft: Draft, lab: Lab, most: int) -> Ints:
    """How many each neuron has for links."""
    from_host = lab.chip.own_current is None and not has_own_rest(lab.chip)
    return np.maximum(most - draft.kept_inputs.sum(axis=0) - _FOR_CURRENTS * from_host, 0)


def should_share_signs(draft: Draft, lab: Lab) -> bool:
    """A neuron with its own share of inhibitory synapses may need an array to itself."""
    is_large = int(draft.is_neuron.sum()) > _ARRAYS_TO_SPEND
    return lab.chip.signs_are_shared and (is_large or draft.budget.chips is not None)


def _common_quotas(draft: Draft, kept: Bools, room: Ints) -> Ints:
    """[cell, inhibitory] → synapses, divided as the cell's population has them on average."""
    population, links = draft.population_of[draft.links.target], draft.links
    size = len(draft.populations)
    inhibiting, total = (np.bincount(population, w, size) for w in (kept & links.inhibitory, kept))
    share = (inhibiting / np.maximum(total, 1))[draft.population_of]
    least = np.where(share > 0, 1, 0)
    inhibitory = np.clip(np.rint(share * room).astype(np.int64), least, room - (share < 1))
    return np.column_stack([room - inhibitory, inhibitory])


class Thinning(Remedy):
    name = "thinning"
    cause = "capacity"

    def __init__(self, share: float = 1.0) -> None:
        """Where chips are short, no neuron keeps more than that share of the largest fan-in."""
        self._share = share

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        links, room = draft.links, free_synapses(draft, lab, lab.chip.most_inputs)
        fan_in = np.bincount(links.target, minlength=draft.n_cells)
        room = np.minimum(room, int(np.ceil(self._share * min(fan_in.max(), room.max()))))
        # The mapper thins the projections that keep their rule. Their sum is kept here.
        crowding = np.maximum(draft.kept_inputs.sum(axis=0) / lab.chip.most_inputs, 1)
        if "capacity" not in lab.options.effects or ((fan_in <= room) & (crowding == 1)).all():
            return None
        draft = replace(draft, gains=draft.gains * crowding)
        fan_in = fan_in + draft.kept_inputs.sum(axis=0)
        most = f"A neuron has up to {fan_in.max():,} inputs, and room for {lab.chip.most_inputs:,}."
        if len(links) == 0:
            return Applied(draft, f"{most} Those that stay are stronger, and keep the sum.", most)
        # A bundle is all that one neuron gets of one sign from one population.
        origin = 2 * draft.population_of[links.source] + links.inhibitory
        _, bundle = np.unique(links.target.astype(np.int64) << 32 | origin, return_inverse=True)
        counts, population = lab.targets(draft).counts + 0.1, draft.population_of  # tuned
        typical = (np.bincount(population, counts) / np.bincount(population))[population]
        charge = links.weight * np.abs(draft.charges())
        # Above the typical rate a source gains nothing, or all neurons would pick the same few.
        size = charge * np.sqrt(np.minimum(counts, typical))[links.source]
        rank = rank_within(bundle, -size, mix(mix(0, links.source), links.target))
        # Keeping k of a bundle with the sum S adds a variance of about S²/k. Each synapse goes
        # where it takes most off that, and a bundle's strong links make up more of its sum.
        order = np.lexsort((rank, bundle))
        rest = np.cumsum(size[order][::-1])[::-1]
        ends = np.cumsum(np.bincount(bundle))
        beyond = np.empty(len(links))
        beyond[order] = rest - np.append(rest, 0)[ends[bundle[order]]]
        worth = np.maximum(size, np.sqrt(np.maximum(beyond, 0) * size / (rank + 0.01)))
        kept = rank_within(links.target, -worth) < room[links.target]
        if should_share_signs(draft, lab):
            owner = 2 * links.target + links.inhibitory
            kept = rank_within(owner, -worth) < _common_quotas(draft, kept, room).ravel()[owner]
        flow = charge * counts[links.source]
        wanted, left = np.bincount(bundle, flow), np.bincount(bundle, flow * kept)
        factor = np.divide(wanted, left, out=np.ones(len(left)), where=left > 0)
        thinned = draft.with_weights(links.weight * factor[bundle])
        action = (
            f"{count(int(np.count_nonzero(~kept)), 'connection')} of {len(links):,} found no "
            "synapse. The others are stronger, so that each neuron keeps the sum of each input."
        )
        limit = (
            most if self._share == 1 else "The neurons compete for rows, which takes more chips."
        )
        return Applied(thinned.with_links(thinned.links[kept]), action, limit)
