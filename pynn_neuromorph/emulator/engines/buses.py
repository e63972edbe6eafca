"""Bus arbitration for the reference engine. `compiled/fabric.h` follows the same rules."""

import numpy as np

from ...arrays import Floats
from ..circuit.circuit import BUS_TICKS_PER_STEP, NO_BUS, Buses

# The line that is served first moves on by this prime every step, so that none is favoured.
PRIORITY_STRIDE = 7919


def grant(buses: Buses, pending: Floats, step: int) -> Floats:
    """How many of each line's pending events start in this step. Lost ones leave `pending`."""
    granted = pending.copy()
    waiting = np.flatnonzero((pending > 0) & (buses.of_line != NO_BUS))
    if len(waiting) == 0:
        return granted
    first = step * PRIORITY_STRIDE % len(pending)
    opens, closes = step * BUS_TICKS_PER_STEP, (step + 1) * BUS_TICKS_PER_STEP
    for line in np.roll(waiting, -np.searchsorted(waiting, first)):
        bus, ticks = buses.of_line[line], buses.ticks_per_event[line]
        start = max(buses.busy_until[bus], opens)
        granted[line] = min(pending[line], max(0, -((start - closes) // ticks)))
        buses.busy_until[bus] = start + int(granted[line]) * ticks
        refused = (pending[line] - granted[line]) * ticks
        if buses.drops[bus]:
            buses.lost[bus] += refused
            pending[line] = granted[line]
        else:
            buses.steps_waited[bus] += refused
    return granted
