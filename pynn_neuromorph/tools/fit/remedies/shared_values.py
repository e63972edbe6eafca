"""Turns the values that whole populations share, until the network comes nearest to software.

The method is Gauss and Newton's: turn each knob alone to see what it does, then all together.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ....arrays import Bools, Floats
from ..draft import Draft
from ..knobs import knobs_of, turned
from ..lab import Lab
from .base import Applied, Remedy, rounds

_DAMPINGS = (0.02, 0.3)  # tuned: against the typical effect of a knob
_LONGEST_MOVE = 3.0  # tuned: in turns
_PROGRESS = 0.03  # tuned: the relative fall of the error that counts as progress


class SharedValues(Remedy):
    name = "shared values"

    def __init__(self, rounds: int, *, replayed: bool, of_the_model: bool) -> None:
        """Replayed input gives a smooth search, and the running network the last word."""
        self._rounds, self._replayed, self._of_the_model = rounds, replayed, of_the_model
        self.cause = "model" if of_the_model else "mismatch"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        knobs, lab = knobs_of(draft, lab, of_the_model=self._of_the_model), lab.excerpt
        heard = lab.as_heard(draft, lab.targets(draft))

        def errors_of(turns: Floats) -> Floats:
            tried = turned(draft, knobs, turns)
            trains = lab.replay(tried, heard) if self._replayed else lab.run(tried)
            return lab.loss.errors(trains, replayed=self._replayed)

        steady = None if self._replayed else lab.loss.is_steady
        turns = descend(errors_of, len(knobs), rounds(self._rounds, lab), steady)
        if not turns.any():
            return None
        names = dict.fromkeys(
            knob.name for knob, t in zip(knobs, turns) if abs(t) > 0.1 * np.abs(turns).max()
        )
        how = (
            "with the input from software replayed" if self._replayed else "in the running network"
        )
        action = f"Values that whole populations share were tuned {how}: {', '.join(names)}."
        return Applied(turned(draft, knobs, turns), action)


def descend(
    errors_of: Callable[[Floats], Floats],
    n_knobs: int,
    numbers: Iterable[int],
    steady: Bools | None = None,
) -> Floats:
    """The turns with the smallest errors that were found, in the rounds with these `numbers`.

    Errors that jump about make every knob seem risky, and the moves too short. So each round also
    tries a move that heeds only the `steady` ones.
    """
    best = np.zeros(n_knobs)
    errors, probe, stalled = errors_of(best), 1.0, 0
    for number in numbers if n_knobs else ():
        # Probing up and down in turn finds the way off a plateau on either side.
        moves = list(np.eye(n_knobs) * probe * (-1) ** number)
        results = [errors_of(best + move) for move in moves]
        effects = (np.array(results) - errors).T / moves[0][0]
        joint = [_best_move(effects, errors, damping) for damping in _DAMPINGS]
        if steady is not None:
            joint += [_best_move(effects[steady], errors[steady], d) for d in _DAMPINGS]
        for move in joint:
            moves.append(move / max(1, np.abs(move).max() / (_LONGEST_MOVE * probe)))
            results.append(errors_of(best + moves[-1]))
        sizes, before = np.linalg.norm(results, axis=1), np.linalg.norm(errors)
        if sizes.argmin() == n_knobs:  # noise in the probes makes the moves too short
            moves.append(2 * moves[n_knobs])
            results.append(errors_of(best + moves[-1]))
            sizes = np.linalg.norm(results, axis=1)
        if sizes.min() < before:
            best, errors = best + moves[sizes.argmin()], results[sizes.argmin()]
        stalled = stalled + 1 if sizes.min() > (1 - _PROGRESS) * before else 0
        if stalled == 2:
            break
        if stalled and number:
            probe /= 2
    return best


def _best_move(effects: Floats, errors: Floats, damping: float) -> Floats:
    together = effects.T @ effects
    brake = damping * (np.diag(together) + np.median(np.diag(together))) + 1e-12
    return np.asarray(np.linalg.solve(together + np.diag(brake), -effects.T @ errors), float)
