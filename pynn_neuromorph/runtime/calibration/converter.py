"""Choosing weight codes, and the size of their step, for converters whose errors are known."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...chips.hardware.levels import nearest_level

# Of the step with which the largest weight just fits. A smaller one spares the others an outlier's
# cost, and a larger one can move weights out of a gap in the curve. The first wins a tie.
_STEPS_TO_TRY = sorted(1.03 ** np.arange(-5, 8), key=lambda factor: abs(factor - 1))
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Converter:
    """The published curve. Without the weights effect, codes need not be whole."""

    levels: Floats  # of each code, in steps

    @property
    def top(self) -> int:
        return len(self.levels) - 1

    @property
    def _slope(self) -> float:
        return float(self.levels[1] - self.levels[0])

    def level(self, codes: Floats) -> Floats:
        below = np.minimum(codes + _ROUNDING, self.top).astype(np.int64)
        return self.levels[below] + self._slope * (codes - below)

    def codes(self, weights: Floats, step: Floats, offset: Floats, *, whole: bool) -> Floats:
        levels = np.divide(weights, step, out=np.zeros(weights.shape), where=step > 0) - offset
        if whole:
            return nearest_level(levels, self.levels).astype(float)
        below = np.maximum(np.searchsorted(self.levels, levels, side="right") - 1, 0)
        most = np.where(below == self.top, np.inf, 1 - 10 * _ROUNDING)  # the next code may jump
        return below + np.clip((levels - self.levels[below]) / self._slope, 0, most)


def fit_steps(
    converter: Converter,
    steps: Floats,
    owner: Ints,
    weights: Floats,
    offset: Floats,
    *,
    whole: bool,
) -> None:
    """Change `steps` for the least squared error. `owner` says which one each synapse has."""
    fitting = np.zeros(steps.size)
    np.maximum.at(fitting, owner, weights.max(axis=0) / (converter.levels[-1] + offset))
    errors = []
    for factor in _STEPS_TO_TRY:
        step = factor * fitting[owner]
        given = (
            converter.level(converter.codes(weights, step, offset, whole=whole)) + offset
        ) * step
        errors.append(np.bincount(owner, ((given - weights) ** 2).sum(axis=0), steps.size))
    # Errors of mere rounding are ties.
    best = np.argmin(np.maximum(errors, (_ROUNDING * fitting) ** 2), axis=0)
    steps.flat[:] = np.where(fitting > 0, fitting * np.take(_STEPS_TO_TRY, best), steps.ravel())
