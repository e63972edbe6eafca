"""What the host records of the spikes that leave the chips on their output buses."""

from dataclasses import replace

import numpy as np

from ..arrays import Ints
from ..emulator.circuit.circuit import OutputBuses
from ..emulator.engines.base import NO_SPIKES, Spikes
from ..emulator.engines.buses import LOST, output_waits
from .flight import SpikesInFlight, merged


class OutputRecorder:
    """An engine says when spikes were fired. This follows its queues, to say when they left."""

    def __init__(self, buses: OutputBuses, earlier: "OutputRecorder | None" = None) -> None:
        self._buses = replace(buses, busy_until=buses.busy_until.copy())
        self._waiting: Spikes = earlier._waiting if earlier else NO_SPIKES
        self.steps_waited = self.n_lost = 0

    def clear(self) -> None:
        self._buses.busy_until[:] = 0
        self._waiting, self.steps_waited, self.n_lost = NO_SPIKES, 0, 0

    def pass_on(
        self,
        spikes: Spikes,
        stop: int,
        flight: SpikesInFlight | None = None,
        waits: Ints | None = None,
    ) -> Spikes:
        """The spikes that have got through by `stop`, with the stamps at which they did.

        An engine that has the `waits` must give them every time.
        """
        if len(self._buses.busy_until) and len(spikes.stamps):
            if waits is None:
                waits = output_waits(self._buses, spikes)
            if waits.any():
                n_lost = int(np.count_nonzero(waits == LOST))
                self.steps_waited += int(waits.sum()) - n_lost * LOST
                self.n_lost += n_lost
                if flight:
                    flight.note_waits(spikes, waits)
                stamps = spikes.stamps + waits
                order = np.argsort(stamps, kind="stable")
                if n_lost:
                    order = order[waits[order] != LOST]
                spikes = Spikes(stamps[order], spikes.sources[order])
        stamps, sources = merged([self._waiting, spikes])
        through = np.searchsorted(stamps, stop, side="right")
        self._waiting = NO_SPIKES
        if through < len(stamps):  # views would keep all of the run's spikes alive
            self._waiting = Spikes(stamps[through:].copy(), sources[through:].copy())
        return Spikes(stamps[:through], sources[:through])

    def pass_on_samples(self, spikes: Spikes, start: int, period: int) -> Spikes:
        """Each sample finds the buses free, and loses what is still queued at its end."""
        if not len(self._buses.busy_until) or not len(spikes.stamps):
            return spikes
        # With gaps between the samples, no queue reaches from one into the next.
        gap = self._buses.longest_wait + 2
        apart = spikes.stamps - start + (spikes.stamps - start - 1) // period * gap
        self._buses.busy_until[:], self._waiting = 0, NO_SPIKES
        left = self.pass_on(Spikes(apart, spikes.sources), int(apart[-1]) + gap)
        self._buses.busy_until[:] = 0
        sample, step = np.divmod(left.stamps - 1, period + gap)
        in_time = step < period
        return Spikes((start + sample * period + step + 1)[in_time], left.sources[in_time])
