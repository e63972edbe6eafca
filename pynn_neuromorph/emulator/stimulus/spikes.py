"""The spike sources.

Random spikes are drawn in blocks whose edges do not depend on how a run is split into calls, so
`run(a); run(b)` sees the same spikes as `run(a + b)`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...arrays import NO_FLOATS, NO_INTS, Array, Floats, Ints, concatenate
from ...network import PopulationSpec
from ..engines.deals import Deal

_FIRST_BLOCK_STEPS = 256  # short, in case the parameters are about to change again
_LONGEST_BLOCK_STEPS = 1 << 17
_SPIKES_PER_BLOCK = 1 << 16
_DENSE_SPIKES_PER_STEP = 4  # above this, drawing a count for each step is cheaper than sorting
_FEW_SPIKES = 256
# From here on, listing the spikes of equal Poisson sources would take longer than their synapses.
_FEWEST_DEALT_SOURCES, _FEWEST_DEALT_PER_STEP = 100, 16
_GRID_TOLERANCE = 1e-6  # of a step
_LAST_STAMP = 2.0**62

Columns = dict[str, Array]  # by name, a value for each source


class SourceSpikes(NamedTuple):
    """Sorted by stamp, which is the end of the time step that holds the spike."""

    stamps: Ints
    indices: Ints
    exact_times: Floats | None = None  # where they need not lie on the time grid


def stamps_of(times: Floats, timestep: float) -> Ints:
    return np.ceil(np.minimum(times / timestep, _LAST_STAMP) - _GRID_TOLERANCE).astype(np.int64)


def peak_rates(cell_type: str, parameters: dict[str, Array]) -> Floats:
    """In Hz, for each random source. Listed spikes are in memory already, and do not count."""
    if "Gamma" not in cell_type:
        return parameters.get("rate", NO_FLOATS)
    with np.errstate(over="ignore", divide="ignore"):
        if cell_type == "SpikeSourceGamma":
            return np.asarray(parameters["beta"] / parameters["alpha"])
        pairs = zip(parameters["a"], parameters["b"])
        return np.array([np.max(1 / (a * b), initial=0) for a, b in pairs])


class SpikeStream(ABC):
    def __init__(self, population: PopulationSpec, timestep: float) -> None:
        self._parameters = population.parameters
        self._timestep = timestep
        self.missed = 0  # spikes that were set when their time had already passed

    @abstractmethod
    def begin(self, step: int) -> None:
        """Start at `step`, with no past."""

    @abstractmethod
    def follow(self, step: int, *, all_were_set: bool) -> None:
        """Go on from `step` with the population's present parameters."""

    @abstractmethod
    def rewind(self) -> None:
        """Make the next trial repeat the first one's random numbers."""

    @abstractmethod
    def take(self, stop: int) -> SourceSpikes:
        """The spikes not yet taken, with stamps up to `stop`."""

    @property
    def can_deal(self) -> bool:
        return False

    def deal(self, stop: int) -> Deal:
        """In place of `take`, and with the same spikes, if it `can_deal`."""
        raise NotImplementedError


class ListedSpikes(SpikeStream):
    def begin(self, step: int) -> None:
        self._read_lists(step, np.zeros(0, dtype=complex))

    def follow(self, step: int, *, all_were_set: bool) -> None:
        sent = (self._times + 1j * self._indices)[: self._next]
        self._read_lists(step, np.append(self._past, sent))

    def rewind(self) -> None:
        """Nothing is random."""

    def _read_lists(self, step: int, earlier: Array) -> None:
        """A list that is set again may repeat the `earlier` spikes, which have been dealt with.

        A complex number holds a spike's time and source, so that NumPy can compare the pairs.
        """
        trains = list(self._parameters["spike_times"])
        times = concatenate(trains, float)
        indices = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        order = np.argsort(times, kind="stable")
        times, indices = times[order], indices[order]
        pairs = times + 1j * indices
        due = stamps_of(times, self._timestep) <= step
        known = np.zeros(len(times), dtype=bool)
        if due.any():
            known[due] = np.isin(pairs[due], earlier)
        late = times / self._timestep < step - _GRID_TOLERANCE
        self.missed += int(np.count_nonzero(late & ~known))
        self._past: Array = pairs[late | known]
        self._times: Floats = times[~(late | known)]
        self._indices: Ints = indices[~(late | known)]
        self._stamps = stamps_of(self._times, self._timestep)
        self._next: int = 0

    def take(self, stop: int) -> SourceSpikes:
        span = slice(self._next, int(np.searchsorted(self._stamps, stop, side="right")))
        self._next = span.stop
        return SourceSpikes(self._stamps[span], self._indices[span], self._times[span])


class RandomSpikes(ABC):
    """Draws the spikes of some sources. Times are in steps, and rates in spikes per step."""

    can_deal = False

    def __init__(self, timestep: float, rng: np.random.Generator) -> None:
        self._timestep, self._rng = timestep, rng
        self._window = (NO_FLOATS, NO_FLOATS)

    def progress(self, step: int) -> Columns:
        """How far each source has got towards its next spike. A Poisson source has no such past."""
        return {}

    def start(self, step: int, parameters: Columns, progress: Columns | None = None) -> None:
        """Draw from `step` on. With a `progress`, the sources go on from there."""
        self._parameters = parameters
        start, duration = parameters["start"], parameters["duration"]
        if start is not self._window[0] or duration is not self._window[1]:
            self._window = (start, duration)
            self._start: Floats = start / self._timestep
            self._end: Floats = self._start + duration / self._timestep
            self._all_on = (float(self._start.max()), float(self._end.min()))
        self._drawn_until = step
        self._block_steps = _FIRST_BLOCK_STEPS
        self._waiting = SourceSpikes(NO_INTS, NO_INTS)

    def take(self, stop: int) -> SourceSpikes:
        blocks = [self._waiting] if len(self._waiting.stamps) else []
        while self._drawn_until < stop:
            affordable = int(_SPIKES_PER_BLOCK / max(self._total_rate(), 1e-9)) + 1
            start = self._drawn_until
            self._drawn_until = self._block_end(start, start + min(self._block_steps, affordable))
            self._block_steps = min(2 * self._block_steps, _LONGEST_BLOCK_STEPS)
            blocks.append(self._draw(start, self._drawn_until))
        if not blocks:
            return self._waiting
        stamps, indices, _ = blocks[0]
        if len(blocks) > 1:
            stamps = np.concatenate([block.stamps for block in blocks])
            indices = np.concatenate([block.indices for block in blocks])
        cut = stamps.searchsorted(stop, side="right")
        self._waiting = SourceSpikes(stamps[cut:], indices[cut:])
        return SourceSpikes(stamps[:cut], indices[:cut])

    def deal(self, stop: int) -> Deal:
        """As that of `SpikeStream`."""
        raise NotImplementedError

    def _block_end(self, start: int, latest: int) -> int:
        return latest

    def _per_step(self, hertz: Floats) -> Floats:
        return hertz * (self._timestep / 1000)

    @abstractmethod
    def _total_rate(self) -> float: ...

    @abstractmethod
    def _draw(self, start: int, stop: int) -> SourceSpikes: ...


class PoissonSpikes(RandomSpikes):
    """Draws one process for the whole population and deals its spikes out."""

    def start(self, step: int, parameters: Columns, progress: Columns | None = None) -> None:
        super().start(step, parameters)
        self._rates = self._per_step(self._parameters["rate"])
        self._total = float(self._rates.sum())
        self.can_deal = (
            len(self._rates) >= _FEWEST_DEALT_SOURCES
            and self._total >= _FEWEST_DEALT_PER_STEP
            and all((own == own[0]).all() for own in (self._rates, self._start, self._end))
        )
        if self.can_deal:
            self._key = int(self._rng.integers(2**63))

    def take(self, stop: int) -> SourceSpikes:
        if self.can_deal and stop > self._drawn_until:
            return SourceSpikes(*self.deal(stop).listed())
        return super().take(stop)

    def deal(self, stop: int) -> Deal:
        """It needs no blocks, since the generator gives one count after the other."""
        start, self._drawn_until = self._drawn_until, stop
        middles = np.arange(start, stop) + 0.5
        is_on = (middles > self._start[0]) & (middles < self._end[0])
        counts = np.zeros(len(middles), dtype=np.int64)
        counts[is_on] = self._rng.poisson(self._total, np.count_nonzero(is_on))
        return Deal(start, counts, self._key, len(self._rates))

    def _total_rate(self) -> float:
        return self._total

    def _draw(self, start: int, stop: int) -> SourceSpikes:
        rates, total, rng = self._rates, self._total, self._rng
        always_on = self._all_on[0] <= start and stop <= self._all_on[1]
        if not always_on:
            rates = rates * ((self._start < stop) & (self._end > start))
            total = float(rates.sum())
        if total > _DENSE_SPIKES_PER_STEP:
            stamps = np.arange(start + 1, stop + 1).repeat(rng.poisson(total, stop - start))
        else:
            moments = rng.random(rng.poisson(total * (stop - start)))
            moments.sort()
            stamps = (moments * (stop - start)).astype(np.int64) + (start + 1)
        indices = self._deal(rates, len(stamps))
        if not always_on:
            on = (stamps - 0.5 > self._start[indices]) & (stamps - 0.5 < self._end[indices])
            stamps, indices = stamps[on], indices[on]
        return SourceSpikes(stamps, indices)

    def _deal(self, rates: Floats, count: int) -> Ints:
        """The source of each spike. Each way is the fastest for its case."""
        if count < _FEW_SPIKES:
            edges = rates.cumsum()
            return edges.searchsorted(self._rng.random(count) * edges[-1], side="right")
        if rates.min() == rates.max():
            return self._rng.integers(len(rates), size=count)
        indices = np.arange(len(rates)).repeat(self._rng.multinomial(count, rates / rates.sum()))
        self._rng.shuffle(indices)
        return indices


class _RenewalSpikes(RandomSpikes):
    """Intervals of a dead time plus a gamma variate. A train starts in its steady state."""

    _dead: Floats
    _shape: Floats
    _scale: Floats  # infinite for a silent source

    def start(self, step: int, parameters: Columns, progress: Columns | None = None) -> None:
        super().start(step, parameters)
        size = len(self._start)
        self._dead, self._shape, self._scale = self._distribution(step)
        self._last: Floats = progress["last"] if progress else np.full(size, -np.inf)
        self._next = self._first_spikes(step, np.arange(size))
        if progress:
            self._go_on(step, progress)

    def _go_on(self, step: int, old: Columns) -> None:
        """A dead time that has begun runs out, and the wait after it passes at the new pace."""
        free = np.maximum(self._last + old["dead"], step)
        self._next = np.maximum(self._next, free)
        running = (np.maximum(old["start"], self._start) <= step) & (old["next"] > step)
        paced = np.isfinite(old["scale"] + self._scale) & (old["scale"] > 0)
        # Before a source's first spike, nothing tells its dead time from its wait.
        known = paced & (np.isfinite(self._last) | (old["dead"] == 0))
        alike = running & (old["shape"] == self._shape)
        same = alike & (old["scale"] == self._scale) & np.isfinite(self._scale)
        which = np.flatnonzero(alike & known)
        wait = np.maximum(old["next"] - free, 0)[which]
        self._next[which] = free[which] + wait * self._scale[which] / old["scale"][which]
        self._next[same] = old["next"][same]

    def _outlook(self) -> Columns:
        return {"next": self._next.copy(), "shape": self._shape, "scale": self._scale}

    def progress(self, step: int) -> Columns:
        fixed = {"last": self._last, "dead": self._dead, "start": self._start}
        if step == self._drawn_until:
            return fixed | self._outlook()
        stamps, indices, times = self._block  # which reaches beyond `step`
        assert times is not None
        upcoming, ahead = self._after_block["next"].copy(), stamps > step
        np.minimum.at(upcoming, indices[ahead], times[ahead])
        return fixed | self._after_block | {"next": upcoming}

    def take(self, stop: int) -> SourceSpikes:
        spikes = super().take(stop)
        self._last[spikes.indices] = spikes.stamps
        return spikes

    @abstractmethod
    def _distribution(self, step: int) -> tuple[Floats, Floats, Floats]: ...

    def _total_rate(self) -> float:
        return float(np.sum(1 / (self._dead + self._shape * self._scale)))

    def _first_spikes(self, step: int, which: Ints) -> Floats:
        """A moment in time falls into an interval in proportion to that interval's length."""
        dead, shape, scale = self._dead[which], self._shape[which], self._scale[which]
        longer = self._rng.random(len(which)) >= dead / (dead + shape * scale)
        interval = dead + self._rng.standard_gamma(shape + longer) * scale
        return np.maximum(self._start[which], step) + interval * (1 - self._rng.random(len(which)))

    def _draw(self, start: int, stop: int) -> SourceSpikes:
        times, indices = [NO_FLOATS], [NO_INTS]
        while len(due := np.flatnonzero(self._next <= np.minimum(self._end, stop))):
            dead, shape, scale = (x[due, None] for x in (self._dead, self._shape, self._scale))
            count = int(np.mean((stop - self._next[due, None]) / (dead + shape * scale))) + 1
            intervals = dead + self._rng.standard_gamma(shape, (len(due), count)) * scale
            trains = np.cumsum(np.hstack([self._next[due, None], intervals]), axis=1)
            inside = trains[:, :-1] <= np.minimum(self._end[due, None], stop)
            times.append(trains[:, :-1][inside])
            indices.append(np.repeat(due, inside.sum(axis=1)))
            self._next[due] = trains[np.arange(len(due)), inside.sum(axis=1)]
        exact = np.concatenate(times)
        stamps = np.maximum(np.ceil(exact), start + 1).astype(np.int64)
        order = np.argsort(stamps, kind="stable")
        self._block = SourceSpikes(stamps[order], np.concatenate(indices)[order], exact[order])
        self._after_block = self._outlook()
        return self._block


def _period(rates: Floats) -> Floats:
    return np.divide(1, rates, out=np.full(len(rates), np.inf), where=rates > 0)


class RefractoryPoissonSpikes(_RenewalSpikes):
    def _distribution(self, step: int) -> tuple[Floats, Floats, Floats]:
        dead = self._parameters["tau_refrac"] / self._timestep
        period = _period(self._per_step(self._parameters["rate"]))
        return dead, np.ones(len(dead)), np.maximum(period - dead, 0)


class GammaSpikes(_RenewalSpikes):
    def _distribution(self, step: int) -> tuple[Floats, Floats, Floats]:
        scale = _period(self._per_step(self._parameters["beta"]))
        return np.zeros(len(scale)), self._parameters["alpha"].astype(float), scale


class PiecewiseGammaSpikes(_RenewalSpikes):
    """A source is silent before its first time bin, and starts afresh in each."""

    def start(self, step: int, parameters: Columns, progress: Columns | None = None) -> None:
        self._bins = [stamps_of(edges, self._timestep) for edges in parameters["tbins"]]
        self._edges = np.unique(np.concatenate(self._bins))
        super().start(step, parameters, progress)

    def _distribution(self, step: int) -> tuple[Floats, Floats, Floats]:
        shape, scale = np.ones(len(self._bins)), np.full(len(self._bins), np.inf)
        for source, edges in enumerate(self._bins):
            if passed := int(np.searchsorted(edges, step, side="right")):
                shape[source] = self._parameters["a"][source][passed - 1]
                scale[source] = self._parameters["b"][source][passed - 1] * 1000 / self._timestep
        return np.zeros(len(shape)), shape, scale

    def _block_end(self, start: int, latest: int) -> int:
        return int(self._edges[self._edges > start].min(initial=latest))

    def _draw(self, start: int, stop: int) -> SourceSpikes:
        spikes = super()._draw(start, stop)
        if stop in self._edges:
            _, shape, scale = self._distribution(stop)
            changed = np.flatnonzero((shape != self._shape) | (scale != self._scale))
            self._shape, self._scale = shape, scale
            self._next[changed] = self._first_spikes(stop, changed)
        return spikes


RANDOM_STREAMS: dict[str, type[RandomSpikes]] = {
    "SpikeSourcePoisson": PoissonSpikes,
    "SpikeSourcePoissonRefractory": RefractoryPoissonSpikes,
    "SpikeSourceGamma": GammaSpikes,
    "SpikeSourceInhGamma": PiecewiseGammaSpikes,
}
