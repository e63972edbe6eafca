"""Turns the weights that links want into the codes of their synapses.

The error of each rounding is handed on to the neuron's later links, as far as their sources fire
together, so that the errors cancel in the neuron's summed input (Babai's nearest plane).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, rank_within
from ...chips.hardware.levels import WeightLevels
from .draft import Draft

_MOST_NUMBERS = 2e7  # limit: in all blocks' matrices
_BLOCK_SIZES = (4, 128)  # limit
_OWN_SHARE = 0.1  # tuned: so much of a source's activity counts as its own, as tapes are short
_AT_ONCE = 1 << 22  # limit: numbers


class Codes(NamedTuple):
    """Of a link's synapses, `higher` have the code above `code`."""

    code: Ints
    higher: Ints
    total: Floats  # what they deliver together, in units


def nearest_codes(wanted: Floats, copies: Ints, delivered: Floats) -> Codes:
    """The synapses rise in turn, so that their sum grows steadily whatever the mismatch."""
    if len(delivered) == 1:
        nothing = np.zeros(wanted.shape, np.int64)
        return Codes(nothing, nothing, copies * delivered[0])
    each = np.clip(wanted / np.maximum(copies, 1), delivered[0], delivered[-1])
    code = np.minimum(np.searchsorted(delivered, each, side="right"), len(delivered) - 1) - 1
    rise = delivered[code + 1] - delivered[code]
    higher = np.rint((each - delivered[code]) / rise * copies).astype(np.int64)
    return Codes(code, higher, copies * delivered[code] + higher * rise)


@dataclass(frozen=True)
class Rounding:
    levels: tuple[WeightLevels, WeightLevels]  # excitatory, inhibitory
    units: Floats  # [kind, inhibitory] → the weight that one step of the code is worth
    blocks: Ints  # [block, turn] → a link, or -1. A block has links of one neuron.
    handed_on: Floats  # [block, turn, later turn] → how much of an error the later link takes up

    @classmethod
    def prepare(
        cls, draft: Draft, levels: tuple[WeightLevels, WeightLevels], units: Floats, counts: Floats
    ) -> "Rounding":
        """`counts` is [cell, bin]."""
        links = draft.links
        power = np.mean(counts**2, axis=1)
        power += 0.01 * power.mean() + 1e-9  # tuned: a silent source may fire some day
        charges = draft.charges()
        # Coarse links come first, so that finer ones can make up for them.
        n_levels = np.array([len(some.delivered) for some in levels])[links.inhibitory.astype(int)]
        size = units[draft.kind[links.target], links.inhibitory.astype(int)] * np.abs(charges)
        rank = rank_within(links.target, n_levels, -size * np.sqrt(power[links.source]))
        width = int(np.clip(_MOST_NUMBERS / max(len(links), 1), *_BLOCK_SIZES))
        width = min(width, int(rank.max(initial=0)) + 1)
        _, block = np.unique(
            links.target * (rank.max(initial=0) + 1) + rank // width, return_inverse=True
        )
        blocks = np.full((block.max(initial=-1) + 1, width), -1)
        blocks[block, rank % width] = np.arange(len(links))
        handed_on = np.zeros((*blocks.shape, width), np.float32)
        step = max(1, _AT_ONCE // (width * max(width, counts.shape[1])))
        for start in range(0, len(blocks), step):
            some = blocks[start : start + step]
            source, scale = links.source[some], np.where(some >= 0, (size * links.sign)[some], 0)
            inputs = counts[source] * (some >= 0)[..., None]
            together = inputs @ inputs.transpose(0, 2, 1) / counts.shape[1]
            together += np.eye(width) * (_OWN_SHARE * power[source])[:, None]
            factor = np.linalg.cholesky(np.linalg.inv(together)).transpose(0, 2, 1)
            factor = factor / np.diagonal(factor, axis1=1, axis2=2)[..., None]
            per_scale = np.divide(1, scale, out=np.zeros(scale.shape), where=scale != 0)
            handed_on[start : start + step] = factor * scale[..., None] * per_scale[:, None]
        return cls(levels, units, blocks, handed_on)

    def scaled(self, factors: Floats) -> "Rounding":
        return replace(self, units=self.units * factors)

    def unit_of_links(self, draft: Draft) -> Floats:
        return self.units[draft.kind[draft.links.target], draft.links.inhibitory.astype(int)]

    def reach(self, draft: Draft) -> tuple[Floats, Floats]:
        """The least and the most that each link's synapses can deliver."""
        ends = np.array([some.delivered[[0, -1]] for some in self.levels])
        scale = self.unit_of_links(draft) * draft.links.copies
        low, high = ends[draft.links.inhibitory.astype(int)].T * scale
        return low, high

    def codes(self, draft: Draft) -> Codes:
        links, unit = draft.links, self.unit_of_links(draft)
        code, higher = np.zeros((2, len(links)), np.int64)
        codes = Codes(code, higher, np.zeros(len(links)))
        wanted = np.round(links.weight / unit, 9)[self.blocks]
        for turn, column in enumerate(self.blocks.T):
            error = np.zeros(len(column))
            for inhibitory, levels in enumerate(self.levels):
                rows = np.flatnonzero((column >= 0) & (links.inhibitory[column] == inhibitory))
                own = column[rows]
                chosen = nearest_codes(wanted[rows, turn], links.copies[own], levels.delivered)
                for whole, part in zip(codes, chosen):
                    whole[own] = part
                error[rows] = wanted[rows, turn] - chosen.total
            wanted[:, turn + 1 :] -= error[:, None] * self.handed_on[:, turn, turn + 1 :]
        return codes
