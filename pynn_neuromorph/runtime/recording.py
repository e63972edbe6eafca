"""What one population has recorded, as plain arrays."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, concatenate, stable_order


class Samples(NamedTuple):
    first: int  # the number of the first sample
    indices: Ints  # of the cells, in their population
    values: Floats  # samples × cells


@dataclass
class Trace:
    """One variable, sampled at step `origin` and every `interval` steps from there."""

    recorded: Bools
    origin: int
    interval: int
    parts: list[Samples] = field(default_factory=list)
    # The state at the end of the last run. The next run samples that moment itself, after any
    # `initialize()`.
    latest: list[Samples] = field(default_factory=list)

    def sample_number(self, step: int) -> int:
        return -((self.origin - step) // self.interval)

    def values(self, indices: Ints, stop: int, skip: int = 0) -> Floats:
        """samples × cells, with NaN before a cell was recorded. `skip` must end where a run did."""
        values = np.full(((stop - self.origin) // self.interval + 1 - skip, len(indices)), np.nan)
        column_of = np.full(len(self.recorded), -1)
        column_of[indices] = np.arange(len(indices))
        due = (stop - self.origin) % self.interval == 0
        parts = [s._replace(first=s.first - skip) for s in self.parts if s.first >= skip]
        for first, cells, part in parts + [
            s._replace(first=len(values) - 1) for s in self.latest * due
        ]:
            rows = values[first : first + len(part)]
            if np.array_equal(cells, indices):
                rows[:] = part
            else:
                wanted = column_of[cells] >= 0
                rows[:, column_of[cells[wanted]]] = part[:, wanted]
        return values


@dataclass
class Segment:
    """The recordings since the last `reset()` or clearing."""

    trial: int
    start: int
    stop: int
    spiking: Bools  # the cells whose spikes are recorded
    traces: dict[str, Trace] = field(default_factory=dict)
    annotations: dict[str, Any] = field(default_factory=dict)
    created: datetime = field(default_factory=datetime.now)

    def __post_init__(self) -> None:
        self.counts = np.zeros(len(self.spiking), dtype=np.int64)
        self._spikes: list[tuple[Ints, Floats]] = []

    @property
    def has_spikes(self) -> bool:
        return bool(np.count_nonzero(self.spiking))

    def add_spikes(self, indices: Ints, times: Floats) -> None:
        if np.count_nonzero(self.spiking) < len(self.spiking):
            wanted = self.spiking[indices]
            indices, times = indices[wanted], times[wanted]
        if len(indices):
            self._spikes.append((indices.astype(np.int32), times))
            self.counts += np.bincount(indices, minlength=len(self.counts))

    def size(self, stop: int) -> int:
        """The spikes so far, and the samples that there will be by step `stop`."""
        return int(self.counts.sum()) + sum(
            ((stop - trace.origin) // trace.interval + 1) * int(np.count_nonzero(trace.recorded))
            for trace in self.traces.values()
        )

    def spikes_after(self, time: float) -> tuple[Ints, Floats]:
        """The cell and the time of each, for a `time` at which a run ended."""
        late = list(takewhile(lambda part: part[1][-1] > time, reversed(self._spikes)))[::-1]
        indices = concatenate([indices for indices, _ in late], np.int64)
        return indices, concatenate([times for _, times in late], float)

    def spike_trains(self) -> list[Floats]:
        """One for every cell of the population."""
        indices = concatenate([indices for indices, _ in self._spikes], np.int32)
        times = concatenate([times for _, times in self._spikes], float)
        times, ends = times[stable_order(indices)], np.cumsum(self.counts).tolist()
        return [times[start:end] for start, end in pairwise([0, *ends])]


class Recording:
    def __init__(self, size: int, trial: int, step: int) -> None:
        self.finished: list[Segment] = []
        self._finished_size = 0
        self.current = Segment(trial, step, step, np.zeros(size, dtype=bool))

    def size(self, stop: int) -> int:
        return self._finished_size + self.current.size(stop)

    def record(self, variable: str, indices: Ints, interval: int) -> None:
        segment = self.current
        if variable == "spikes":
            segment.spiking[indices] = True
            return
        if variable not in segment.traces:
            segment.traces[variable] = Trace(np.zeros_like(segment.spiking), segment.stop, interval)
        segment.traces[variable].recorded[indices] = True

    def stop_recording(self) -> None:
        old = self.current
        self.current = Segment(old.trial, old.stop, old.stop, np.zeros_like(old.spiking))

    def clear(self) -> None:
        old = self.current
        self.finished, self._finished_size = [], 0
        self._begin(old.trial, old.stop)
        for name, trace in self.current.traces.items():
            trace.latest = old.traces[name].latest

    def next_trial(self, trial: int, annotations: dict[str, Any]) -> None:
        if self.current.stop > self.current.start:
            self.current.annotations = dict(annotations)
            self.finished.append(self.current)
            self._finished_size += self.current.size(self.current.stop)
        self._begin(trial, 0)

    def _begin(self, trial: int, step: int) -> None:
        old = self.current
        traces = {
            name: Trace(t.recorded.copy(), step, t.interval) for name, t in old.traces.items()
        }
        self.current = Segment(trial, step, step, old.spiking.copy(), traces)
