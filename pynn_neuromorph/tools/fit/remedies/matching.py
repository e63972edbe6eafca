"""Matches each neuron in the loop: it hears what it heard in software, and learns to answer alike.

With their input replayed the neurons are independent. So all try a correction in the same run, and
each keeps its own if it has helped.
"""

import numpy as np

from ....arrays import Bools, Floats
from ...measures.trains import Trains, van_rossum
from ..corrections import ByCount, ByLateness, ByMembrane, ByRamp, ByRates, ByTimes
from ..draft import Draft
from ..lab import Lab
from .base import Applied, Remedy, count, rounds

_SHORTEST_TAU_STEPS, _TAU_RATIO = 3.0, 5.0  # tuned: the time scales of a neuron's error
_BOLDER, _WARIER, _GROPING = 1.3, 0.55, 2.0  # tuned: factors on a neuron's next step
_BOLDEST = 10.0  # tuned
_PATIENCE = 6  # limit: rounds in which the error may stand still
_PROGRESS = 0.02  # tuned: the relative fall of the error that counts as progress


class Matching(Remedy):
    name = "matching"
    cause = "mismatch"

    def __init__(self, rounds: int, *, on_own_input: bool = False) -> None:
        """With `on_own_input` neurons hear the chip's spikes, and make up for others' errors."""
        self._rounds, self._on_own_input = rounds, on_own_input

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        wanted, matched = lab.targets(draft), draft.is_matched
        heard = lab.as_heard(draft, lab.run(draft) if self._on_own_input else wanted)
        got = lab.replay(draft, heard)
        heard = heard.mixed(got, draft.is_neuron & ~matched)
        # Which neuron learns what is an accident of the input, which no correction should keep.
        matched = matched & ~np.isin(np.arange(draft.n_cells), lab.learners)
        errors = _errors(wanted, got, matched)
        history = [errors.sum()]
        corrections = [
            kind(draft, lab, heard, wanted)
            for kind in (ByRamp, ByMembrane, ByCount, ByLateness, ByTimes, ByRates)
        ]
        suits = np.array([[m and c.suits(n) for n, m in enumerate(matched)] for c in corrections])
        suits[1:] &= ~suits[0]  # the others take no account of a timer's floor
        boldness, turn = np.ones(suits.shape), np.zeros(draft.n_cells, np.int64)
        structure = draft  # which knows where each neuron's links are
        for _ in rounds(self._rounds if errors.any() else 0, lab):
            cells = np.flatnonzero(errors > 0)
            weights, currents = draft.links.weight.copy(), draft.values["i_offset"].copy()
            for cell in cells:
                while not suits[turn[cell] % len(suits), cell]:
                    turn[cell] += 1
                way, links = turn[cell] % len(suits), structure.inputs_of(cell)
                step = corrections[way].step(cell, weights[links], got)
                weights[links] += boldness[way, cell] * step.weights
                currents[cell] += boldness[way, cell] * step.current
            tried = draft.with_values(i_offset=currents).with_weights(_within_reach(draft, weights))
            answer = lab.replay(tried, heard)
            new_errors = _errors(wanted, answer, matched)
            better = new_errors < errors
            ways = turn % len(suits), np.arange(draft.n_cells)
            # Where nothing has changed, the step may have been too small to show.
            groping = (new_errors == errors) & (errors > 0) & (boldness[ways] < _BOLDEST)
            boldness[ways] *= np.select([groping, better], [_GROPING, _BOLDER], _WARIER)
            turn += (new_errors > 0.9 * errors) & ~groping  # tuned
            draft, got = draft.mixed(tried, better), got.mixed(answer, better)
            errors = np.minimum(errors, new_errors)
            history.append(errors.sum())
            is_groping = errors[groping].sum() > _PROGRESS * errors.sum()
            if not errors.any() or (_stands_still(history) and not is_groping):
                break
        if history[-1] >= history[0]:
            return None
        what = "the chip's own spikes" if self._on_own_input else "what it heard in software"
        action = (
            f"Each neuron heard {what}, and its weights and current were corrected in "
            f"{count(len(history) - 1, 'round')}. The error of their answers fell to "
            f"{100 * history[-1] / history[0]:.0f} %."
        )
        return Applied(draft, action)


def _stands_still(history: list[float]) -> bool:
    return len(history) > _PATIENCE and history[-1] >= (1 - _PROGRESS) * history[-_PATIENCE - 1]


def _errors(wanted: Trains, got: Trains, matched: Bools) -> Floats:
    """For each matched cell, on all time scales from a few steps to the whole run."""
    n_scales = int(np.log(wanted.n_steps / _SHORTEST_TAU_STEPS + 1) / np.log(_TAU_RATIO)) + 1
    taus = list(_SHORTEST_TAU_STEPS * _TAU_RATIO ** np.arange(n_scales))
    errors = np.sqrt(van_rossum(wanted.only(matched), got.only(matched), taus)).sum(axis=0)
    for cell, membrane in wanted.membranes.items():
        errors[cell] += np.linalg.norm(got.membranes[cell] - membrane)
    return np.round(errors, 6)


def _within_reach(draft: Draft, weights: Floats) -> Floats:
    least, most = draft.rounding.reach(draft) if draft.rounding else (0.0, np.inf)
    return np.where(weights == draft.links.weight, weights, np.clip(weights, least, most))
