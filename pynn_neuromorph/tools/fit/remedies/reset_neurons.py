"""Hurries the reset neurons that mismatch has made too slow to hold their timers back.

`relay_circuits.Timer` says what they do. One that is late lets its relay fire unasked.
"""

import numpy as np

from ..draft import HELPER_CHARGE_PC, Draft, Role
from ..lab import Lab
from ..relay_circuits import Timer
from .base import Applied, Remedy, count

# As multiples of the time that the relay takes.
_LONGEST_PERIOD, _SHORTEST_PAUSE = 0.6, 1.3  # tuned: margins for the period and pause of Timer


class ResetNeurons(Remedy):
    name = "reset neurons"
    cause = "mismatch"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        cells = np.flatnonzero(draft.role == Role.RESET)
        if len(cells) == 0:
            return None
        trains = lab.replay(draft, lab.as_heard(draft, lab.targets(draft)))
        currents, n_hurried = draft.values["i_offset"].copy(), 0
        for cell in cells[trains.counts[cells] > 2]:
            relay_takes = HELPER_CHARGE_PC / currents[cell] / Timer.RESET_PAUSE
            intervals = np.diff(trains.of(cell)) * lab.timestep / relay_takes
            period = float(np.median(intervals))
            pause = intervals.max() - period / 2  # it begins within a period
            if (factor := min(period / _LONGEST_PERIOD, pause / _SHORTEST_PAUSE)) > 1:
                currents[cell] *= factor
                n_hurried += 1
        if not n_hurried:
            return None
        action = f"{count(n_hurried, 'reset neuron')} got more current, to hold a timer back."
        return Applied(draft.with_values(i_offset=currents), action)
