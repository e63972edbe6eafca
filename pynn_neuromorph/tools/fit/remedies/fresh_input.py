"""Tries the network on another draw of the script's random input, and mends what shows there.

Matching also fits the accidents of the one input that it hears. They bias the rates on any other.
"""

import numpy as np

from ....arrays import Floats
from ..draft import Draft
from ..knobs import knobs_of, turned
from ..lab import Lab
from .base import Applied, Remedy, rounds
from .shared_values import descend

_ROUNDS = 2  # limit
_CLEARLY = 0.04  # tuned: a loss that is worth a change


class FreshInput(Remedy):
    name = "fresh input"
    cause = "mismatch"

    def __init__(self, fresh: Lab) -> None:
        """`fresh` has the same die and network as the fit's own lab, and another tape."""
        self._fresh = fresh

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        before = self._fresh.loss(self._fresh.run(draft))
        if before < lab.loss(lab.run(draft)) + _CLEARLY:
            return None
        knobs, labs = knobs_of(draft, lab, of_the_model=False), (lab.excerpt, self._fresh.excerpt)

        def errors_of(turns: Floats) -> Floats:
            tried = turned(draft, knobs, turns)
            return np.concatenate([one.loss.errors(one.run(tried)) for one in labs])

        steady = np.concatenate([one.loss.is_steady for one in labs])
        tuned = turned(draft, knobs, descend(errors_of, len(knobs), rounds(_ROUNDS, lab), steady))
        after = self._fresh.loss(self._fresh.run(tuned))
        if after > before - _CLEARLY:
            return None
        action = (
            "The network did worse on another draw of its random input, so currents and gains were "
            f"tuned on both. Its loss fell from {before:.2f} to {after:.2f}."
        )
        return Applied(tuned, action)
