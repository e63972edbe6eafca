"""Bus arbitration for the reference engine. `compiled/fabric.h` follows the same rules."""

import numpy as np

from ...arrays import Floats, Ints, positions_by_value, run_starts
from ..circuit.circuit import BUS_TICKS_PER_STEP, NO_BUS, Buses, OutputBuses
from .base import Spikes

# The line that is served first moves on by this prime every step, so that none is favoured.
PRIORITY_STRIDE = 7919
LOST = -1  # in place of a wait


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


def output_waits(outputs: OutputBuses, spikes: Spikes) -> Ints:
    """For how many steps each of the neurons' spikes waits for its output bus, or LOST."""
    waits, ticks = np.full(len(spikes.stamps), LOST), outputs.ticks_per_event
    for core, which in positions_by_value(outputs.of_source[spikes.sources]).items():
        ready = spikes.stamps[which] * BUS_TICKS_PER_STEP
        ahead = np.arange(len(which)) * ticks
        starts = np.maximum.accumulate(np.maximum(ready - ahead, outputs.busy_until[core])) + ahead
        if (starts - ready).max() >= outputs.queue_ticks:
            # A lost spike takes no time on the bus, so each step depends on the losses before it.
            free_at = outputs.busy_until[core]
            for step in np.split(np.arange(len(which)), run_starts(ready)[1:]):
                starts[step] = max(free_at, ready[step[0]]) + ahead[: len(step)]
                fits = starts[step] - ready[step] < outputs.queue_ticks
                free_at = starts[step[0]] + ticks * np.count_nonzero(fits)
        passes = starts - ready < outputs.queue_ticks
        waits[which[passes]] = (starts - ready)[passes] // BUS_TICKS_PER_STEP
        outputs.busy_until[core] = (starts[passes] + ticks).max(initial=outputs.busy_until[core])
    return waits
