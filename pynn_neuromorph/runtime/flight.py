"""The spikes that are on their way, so that a rebuilt circuit still receives them.

A spike in flight belongs to the connections that it was sent down, and keeps its time of arrival.
Listing it for each of them would slow every run. So we keep a short *log* of the spikes sent, and
replay it along a new circuit's routes. For a connection that is new or has a new delay the replay
is wrong, and *corrections* put it right: -1 where it would deliver a spike that the connection does
not carry, and +1 where one is really due.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..arrays import NO_INTS, Array, Bools, Ints, first_of_each, ranges
from ..emulator.circuit.circuit import Routes
from ..emulator.engines.base import NO_SPIKES, Spikes
from ..emulator.engines.buses import LOST
from ..emulator.engines.deals import Deal


class Arrivals(NamedTuple):
    """At `stamp`, `count` events reach `where`: a connection or a line, by its number."""

    where: Ints = NO_INTS
    stamp: Ints = NO_INTS
    count: Ints = NO_INTS  # type: ignore[assignment]

    def only(self, which: Array) -> "Arrivals":
        return Arrivals(*(column[which] for column in self))


def summed(*parts: Arrivals) -> Arrivals:
    """One entry for each place and time whose counts do not cancel."""
    where, stamp, count = map(np.concatenate, zip(*parts))
    first = int(stamp.min()) if len(stamp) else 0
    pairs, which = np.unique(where.astype(np.int64) << 32 | stamp - first, return_inverse=True)
    totals = np.bincount(which, count, len(pairs)).astype(np.int64)
    return Arrivals(pairs >> 32, (pairs & 2**32 - 1) + first, totals).only(totals != 0)


def merged(parts: list[Spikes]) -> Spikes:
    parts = [part for part in parts if len(part.stamps)]
    if len(parts) <= 1:
        return parts[0] if parts else NO_SPIKES
    stamps, sources = map(np.concatenate, zip(*parts))
    order = np.argsort(stamps, kind="stable")
    return Spikes(stamps[order], sources[order])


class SpikesInFlight:
    def __init__(self) -> None:
        self.longest_delay = 0  # in the running circuit, and so the age at which the log forgets
        self.corrections = Arrivals()  # for connections
        self._log: deque[Spikes] = deque()
        # The spikes that an output bus has held up: as they were fired, and as they left.
        self._held_up: deque[tuple[Spikes, Spikes]] = deque()

    def clear(self) -> None:
        self.corrections = Arrivals()
        self._log.clear()
        self._held_up.clear()

    def note(self, step: int, *sent: Spikes | Deal) -> None:
        for some in sent:
            spikes = (
                Spikes(*some.last(self.longest_delay).listed()) if isinstance(some, Deal) else some
            )
            if len(spikes.stamps):
                self._log.append(spikes)
        while self._log and self._log[0].stamps[-1] + self.longest_delay <= step:
            self._log.popleft()
        while self._held_up and self._have_arrived(self._held_up[0], step):
            self._held_up.popleft()

    def _have_arrived(self, batches: tuple[Spikes, Spikes], step: int) -> bool:
        return all(some.stamps.max(initial=0) + self.longest_delay <= step for some in batches)

    def note_waits(self, spikes: Spikes, waits: Ints) -> None:
        (stamps, sources), held, late = spikes, waits != 0, (waits != 0) & (waits != LOST)
        left = Spikes(stamps[late] + waits[late], sources[late])
        self._held_up.append((Spikes(stamps[held], sources[held]), left))

    def delays_changed(self, step: int, sources: Ints, old: Ints, new: Ints) -> None:
        """Each array has an entry for each connection. A delay of 0 means no synapse."""
        changed = np.flatnonzero(old != new)
        due, replayed = (
            _along(list(self._log), step, sources[changed], delays[changed], changed)
            for delays in (old, new)
        )
        corrections = summed(self.corrections, due, replayed._replace(count=-replayed.count))
        self.corrections = corrections.only(
            (corrections.stamp > step) & (new[corrections.where] > 0)
        )

    def replay(self, step: int, routes: Routes, is_behind: Bools) -> Arrivals:
        """What the logged spikes would still bring to each line.

        `is_behind` says which lines lie behind an output bus.
        """
        arrivals = _along(list(self._log), step, routes.source, routes.delay, routes.line)
        if not self._held_up:
            return arrivals
        paths = [
            column[is_behind[routes.line]] for column in (routes.source, routes.delay, routes.line)
        ]
        too_early, really = (_along(list(log), step, *paths) for log in zip(*self._held_up))
        return summed(arrivals, really, too_early._replace(count=-too_early.count))


def _along(log: list[Spikes], step: int, sources: Ints, delays: Ints, ends: Ints) -> Arrivals:
    """The arrivals after `step` on paths that each have a source, a delay and an end."""
    stamps, senders = merged(log)
    recent = stamps + int(delays.max(initial=0)) > step
    if not recent.any():
        return Arrivals()
    stamps, senders = stamps[recent], senders[recent]
    first = first_of_each(senders, int(sources.max(initial=0)) + 1)
    counts = np.diff(first)[sources]
    spike = np.argsort(senders, kind="stable")[ranges(first[sources], counts)]
    path = np.repeat(np.arange(len(sources)), counts)
    arrivals = Arrivals(ends[path], stamps[spike] + delays[path], np.ones(len(path), np.int64))
    return arrivals.only(arrivals.stamp > step)
