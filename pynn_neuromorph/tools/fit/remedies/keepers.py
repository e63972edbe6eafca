"""Hurries the keepers that mismatch has made too slow to hold their timers back.

`relay_circuits.Timer` says what a keeper does. One that is late lets its relay fire unasked.
"""

import numpy as np

from ..draft import HELPER_CHARGE_PC, Draft
from ..lab import Lab
from ..relay_circuits import Timer
from .base import Applied, Remedy, count

# As multiples of the time that the relay takes.
_LONGEST_PERIOD, _SHORTEST_PAUSE = 0.6, 1.3


class Keepers(Remedy):
    name = "keepers"
    cause = "mismatch"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        keepers = np.flatnonzero((draft.echoes > 1) & np.isnan(draft.value("tau_m")))  # no leak
        if len(keepers) == 0:
            return None
        trains = lab.replay(draft, lab.as_heard(draft, lab.targets(draft)))
        currents, n_hurried = draft.values["i_offset"].copy(), 0
        for cell in keepers[trains.counts[keepers] > 2]:
            relay_takes = HELPER_CHARGE_PC / currents[cell] / Timer.KEEPERS_PAUSE
            intervals = np.diff(trains.of(cell)) * lab.timestep / relay_takes
            period = float(np.median(intervals))
            pause = intervals.max() - period / 2  # it begins within a period
            if (factor := min(period / _LONGEST_PERIOD, pause / _SHORTEST_PAUSE)) > 1:
                currents[cell] *= factor
                n_hurried += 1
        if not n_hurried:
            return None
        action = f"{count(n_hurried, 'keeper')} got more current, to hold a timer back in time."
        return Applied(draft.with_values(i_offset=currents), action)
