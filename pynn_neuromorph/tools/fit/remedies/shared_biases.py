"""Where the chips have too few sets of biases, gives several kinds of neuron one set.

The mapper would take the mean of their values, and leave it at that. Here each neuron's weights
and current make up the difference, and the kinds go on to share their weight levels knowingly.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ....arrays import Bools, Floats
from ....chips.hardware.chip import Chip
from ....chips.hardware.levels import fit_levels, on_levels
from ....mapper.families import LEVELS
from ....runtime.fitted.native import PYNN_NAMES, is_a_time
from ..draft import Draft
from ..lab import Lab
from .base import Applied, Remedy, count

# tuned: the price of one set for helpers of one role, and for neurons of different roles
_SAME_HELPERS, _OTHER_ROLES = 0.3, 100.0


class SharedBiases(Remedy):
    name = "shared biases"
    cause = "parameters"

    def __init__(self, choice: int = 0) -> None:
        """`choice` 0 takes the mean of the synaptic times, 1 the longest, and 2 the shortest."""
        self._choice = choice

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        chip, kind = lab.chip, draft.kind.copy()
        wanted, most = draft.bias_sets(chip), draft.budget.bias_sets(chip)
        if wanted <= most or draft.n_kinds == 1 or "parameters" not in lab.options.effects:
            return None
        while replace(draft, kind=kind).bias_sets(chip) > most and kind.max() > 0:
            pairs = combinations(range(kind.max() + 1), 2)
            one, other = min(pairs, key=lambda p: _price(draft, chip, kind == p[0], kind == p[1]))
            kind[kind == other] = one
            kind[kind > other] -= 1
        merged = replace(draft, kind=kind)
        for number in range(merged.n_kinds):
            if len(np.unique(draft.kind[cells := kind == number])) > 1:
                merged = self._as_one(merged, chip, cells)
        action = (
            f"{count(draft.n_kinds, 'kind')} of neuron share {count(merged.n_kinds, 'set')} of "
            "biases. Their weights and currents make up the difference."
        )
        enough = -(-wanted // chip.bias_sets)
        limit = f"Its neurons want {wanted} sets of shared biases, which takes {enough} chips."
        return Applied(merged, action, limit)

    def _as_one(self, draft: Draft, chip: Chip, cells: Bools) -> Draft:
        values = {}
        for name, n_levels in _shared(draft, chip).items():
            own = values[name] = draft.values[name].copy()
            has = cells & ~np.isnan(own)
            wishes = own[has & _cares(draft, name)]
            if len(wishes := wishes if len(wishes) else own[has]):
                own[has] = on_levels(own[has], self._levels(name, wishes, n_levels))
        new = draft.with_values(**values)
        # A neuron that takes more charge to fire gets that much more from each input.
        size = np.where(cells, new.value("cm") * new.span / (draft.value("cm") * draft.span), 1)
        leak, new_leak = draft.value("i_leak", 0.0), new.value("i_leak", 0.0)
        new = new.with_values(i_offset=size * (draft.values["i_offset"] - leak) + new_leak)
        factors = np.where(cells, size * draft.unit_charges() / new.unit_charges(), 1)
        return new.with_gains(factors).holding(cells, None, "it shares its biases with others")

    def _levels(self, name: str, wishes: Floats, n_levels: int) -> Floats:
        if name.startswith("tau_syn") and self._choice % 3:
            return np.array([wishes.max() if self._choice % 3 == 1 else wishes.min()])
        if is_a_time(name) and wishes.all():
            return np.exp(fit_levels(np.log(wishes), n_levels))
        return fit_levels(wishes, n_levels)


def _shared(draft: Draft, chip: Chip) -> dict[str, int]:
    """By PyNN's names, how many values of each a set of biases has."""
    shared = {
        PYNN_NAMES.get(name, (name,))[0]: LEVELS[bias.sharing]
        for name, bias in chip.biases.items()
        if bias.sharing in LEVELS
    }
    return {name: n_levels for name, n_levels in shared.items() if name in draft.values}


def _cares(draft: Draft, name: str) -> Bools:
    """A synaptic time is nothing to a neuron without inputs of that sign."""
    if name.startswith("tau_syn"):
        return draft.has_inputs[int(name.endswith("I"))]
    return draft.is_neuron


def _price(draft: Draft, chip: Chip, one: Bools, other: Bools) -> float:
    """How far apart two kinds are in their times. Weights can make up for the rest."""
    price = 0.0
    for name in _shared(draft, chip):
        has = _cares(draft, name) & ~np.isnan(draft.values[name])
        if name.startswith(("tau_", "i_leak")) and (one & has).any() and (other & has).any():
            a, b = (np.abs(draft.values[name][cells & has]).mean() for cells in (one, other))
            price += abs(a - b) / (a + b) if a != b else 0.0
    if len(np.unique(draft.role[one | other])) > 1:
        return price + _OTHER_ROLES
    return price * (_SAME_HELPERS if draft.is_helper[one].all() else 1.0)
