"""Pursues the numbers by which a script judges itself. Each try is a run of the script."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...arrays import Floats
from ..measures import DEFAULT_TOLERANCE
from ..runs.job import Failure, Outcome
from .draft import Draft
from .knobs import knobs_of, turned
from .lab import Lab
from .remedies.base import Applied, Remedy, rounds
from .remedies.shared_values import descend
from .search import spike_loss

_SPIKES_COUNT = 0.25  # tuned: the weight of the spikes' loss, which decides between equal scores
_EFFORT_OF_A_RUN = 2.0  # tuned: in rough seconds, as `Spent.effort` counts
_ROUNDS = 3  # limit
# tuned: a score may keep this share of what the chip had done to it, up to that share of its size
_MAY_REMAIN, _MOST_REMAINING = 0.12, 0.3


def score_errors(wanted: Mapping[str, float], outcome: Outcome) -> Floats:
    """Relative to software, from -1 to 1. A score that is no number in software has none."""
    right = np.array(list(wanted.values()))
    if isinstance(outcome, Failure):
        return np.ones(len(right))
    with np.errstate(invalid="ignore"):
        errors = (np.array([outcome.scores[name] for name in wanted]) - right) / np.where(
            right != 0, np.abs(right), 1
        )
    return np.where(np.isfinite(right), np.clip(np.nan_to_num(errors, nan=1.0), -1, 1), 0)


class Scoring(Remedy):
    """An objective for a search, and its last remedy."""

    name = "for the score"
    cause = "model"

    def __init__(
        self, wanted: Mapping[str, float], as_written: Outcome, run: Callable[[Draft, Lab], Outcome]
    ) -> None:
        """`run` runs the script with a draft, on the lab's die."""
        self._wanted, self._as_written, self._run = wanted, as_written, run
        self._known: list[tuple[Draft, Floats]] = []
        remaining = _MAY_REMAIN * np.abs(score_errors(wanted, as_written))
        if isinstance(as_written, Failure):
            remaining *= 0
        self.tolerances = np.clip(remaining, DEFAULT_TOLERANCE, _MOST_REMAINING)

    def errors(self, draft: Draft | None, lab: Lab) -> Floats:
        if draft is None:
            return score_errors(self._wanted, self._as_written)
        for known, errors in self._known:
            if known is draft:
                return errors
        self._known.append((draft, self._tried(draft, lab)))
        return self._known[-1][1]

    def _tried(self, draft: Draft, lab: Lab) -> Floats:
        lab.spent.effort += _EFFORT_OF_A_RUN
        return score_errors(self._wanted, self._run(draft, lab))

    def loss(self, draft: Draft | None, labs: Sequence[Lab]) -> float:
        of_spikes = spike_loss(draft, labs)
        return float(np.abs(self.errors(draft, labs[0])).max() + _SPIKES_COUNT * of_spikes)

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        if (np.abs(self.errors(draft, lab)) <= self.tolerances / 2).all():
            return None
        knobs = knobs_of(draft, lab, of_the_model=False)
        turns = descend(
            lambda turns: self._tried(turned(draft, knobs, turns), lab),
            len(knobs),
            rounds(_ROUNDS, lab),
        )
        if not turns.any():
            return None
        action = f"Currents and gains were tuned for the script's {', '.join(self._wanted)}."
        return Applied(turned(draft, knobs, turns), action)
