"""The spikes that are on their way, so that a rebuilt circuit still receives them."""

from collections import deque

import numpy as np

from ..arrays import Ints
from ..circuit.circuit import Circuit
from ..engines.base import NO_SPIKES, Spikes


def merged(parts: list[Spikes]) -> Spikes:
    parts = [part for part in parts if len(part.stamps)]
    if len(parts) <= 1:
        return parts[0] if parts else NO_SPIKES
    stamps, sources = map(np.concatenate, zip(*parts))
    order = np.argsort(stamps, kind="stable")
    return Spikes(stamps[order], sources[order])


def _longest_delays(circuit: Circuit) -> Ints:
    longest = np.zeros(circuit.n_sources, dtype=np.int64)
    longest[circuit.routes.source] = circuit.routes.delay  # sorted, so the longest comes last
    return longest


class SpikesInFlight:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._horizon = int(circuit.routes.delay.max(initial=0))
        self._sent: deque[Spikes] = deque()
        self._unsent = NO_SPIKES

    def note(self, step: int, *sent: Spikes) -> None:
        self._sent.extend(spikes for spikes in sent if len(spikes.stamps))
        while self._sent and self._sent[0].stamps[-1] + self._horizon <= step:
            self._sent.popleft()

    def take(self, stop: int) -> Spikes:
        """Spikes from the earlier circuit that have to be sent again by `stop`."""
        if len(self._unsent.stamps) == 0:
            return NO_SPIKES
        stamps, sources = self._unsent
        due = stamps <= stop
        self._unsent = Spikes(stamps[~due], sources[~due])
        return Spikes(stamps[due], sources[due])

    def handed_to(self, circuit: Circuit, step: int) -> "SpikesInFlight":
        stamps, sources = merged([*self._sent, self._unsent])
        old_delay = _longest_delays(self._circuit)[sources]
        flying = (old_delay > 0) & (stamps + old_delay > step)
        stamps, sources, old_delay = stamps[flying], sources[flying], old_delay[flying]
        # Where a source's delay has been changed, its spikes keep their time of arrival.
        routes = circuit.routes
        kept = np.isin(
            sources << 32 | old_delay, routes.source.astype(np.int64) << 32 | routes.delay
        )
        stamps = stamps + np.where(kept, 0, old_delay - _longest_delays(circuit)[sources])
        order = np.argsort(stamps, kind="stable")
        successor = SpikesInFlight(circuit)
        successor._unsent = Spikes(stamps[order], sources[order])
        return successor
