"""Corrects what several dies have in common, and not the accidents of one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..draft import Draft
from ..lab import Lab
from .base import Applied, Remedy


class OnEachDie(Remedy):
    """Tunes the network in each lab, and takes the mean. The remedy must keep the structure."""

    def __init__(self, remedy: Remedy, labs: Sequence[Lab]) -> None:
        self._remedy, self._labs = remedy, labs
        self.name, self.cause = remedy.name, remedy.cause

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        each = [self._remedy.apply(draft, one) for one in self._labs]
        if not (first := next(filter(None, each), None)):
            return None
        drafts = [applied.draft if applied else draft for applied in each]
        values = {name: np.mean([d.values[name] for d in drafts], axis=0) for name in draft.values}
        weights = np.mean([d.links.weight for d in drafts], axis=0)
        mean = draft.with_values(**values).with_weights(weights)
        mean = replace(mean, gains=np.mean([d.gains for d in drafts], axis=0))
        if draft.rounding:
            units = np.mean([d.rounding.units for d in drafts if d.rounding], axis=0)
            mean = replace(mean, rounding=replace(draft.rounding, units=units))
        return Applied(mean, f"{first.action} The fit takes the mean of {len(drafts)} dies.")
