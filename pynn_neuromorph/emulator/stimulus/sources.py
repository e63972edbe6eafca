"""A population of random sources whose parameters may change between runs.

A stream draws the spikes of many sources from one generator, so starting it again would change them
all. When the script sets only some, the stream therefore runs on for the others, and those that
were set get a new one. The sources that share a stream are a *cohort*.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Bools, Ints
from ...network import PopulationSpec
from ..engines.deals import Deal
from .spikes import RANDOM_STREAMS, ListedSpikes, RandomSpikes, SourceSpikes, SpikeStream

# Each cohort costs time in every run. Beyond this many they become one again, which keeps every
# source's statistics but not its very spikes.
MOST_COHORTS = 16


@dataclass
class _Cohort:
    stream: RandomSpikes
    members: Ints  # the stream's sources, as indices in the population
    stays: Bools | None = None  # per member, unless none has left for a later cohort


class RandomSources(SpikeStream):
    def __init__(self, population: PopulationSpec, timestep: float, seed: tuple[int, ...]) -> None:
        super().__init__(population, timestep)
        self._seed, self._kind = seed, RANDOM_STREAMS[population.cell_type]
        self._everyone = np.arange(population.size)
        self.rewind()

    def rewind(self) -> None:
        self._whole = self._kind(self._timestep, np.random.default_rng(self._seed))
        self._cohorts_made = 0

    def begin(self, step: int) -> None:
        self._in_use = {name: values.copy() for name, values in self._parameters.items()}
        self._whole.start(step, self._in_use)
        self._cohorts = [_Cohort(self._whole, self._everyone)]

    def follow(self, step: int, *, all_were_set: bool) -> None:
        differences = {
            name: different
            for name, values in self._parameters.items()
            if np.count_nonzero(different := _differ(values, self._in_use[name]))
        }
        if not differences:
            return
        self._in_use = self._in_use | {k: self._parameters[k].copy() for k in differences}
        progress = self._progress(step)
        if all_were_set or len(self._cohorts) == MOST_COHORTS:
            self._whole.start(step, self._in_use, progress)
            self._cohorts = [_Cohort(self._whole, self._everyone)]
            return
        changed = np.any(list(differences.values()), axis=0)
        for cohort in self._cohorts:
            untouched = ~changed[cohort.members]
            cohort.stays = untouched if cohort.stays is None else cohort.stays & untouched
        self._cohorts = [cohort for cohort in self._cohorts if np.any(cohort.stays)]
        self._cohorts_made += 1
        rng = np.random.default_rng((*self._seed, self._cohorts_made))
        stream, members = self._kind(self._timestep, rng), np.flatnonzero(changed)
        stream.start(step, _rows(self._in_use, members), _rows(progress, members))
        self._cohorts.append(_Cohort(stream, members))

    def _progress(self, step: int) -> dict[str, Array]:
        """Of every source. Its latest cohort comes last, and so counts."""
        progress: dict[str, Array] = {}
        for cohort in self._cohorts:
            for name, values in cohort.stream.progress(step).items():
                progress.setdefault(name, np.zeros(len(self._everyone)))[cohort.members] = values
        return progress

    @property
    def _is_whole(self) -> bool:
        return len(self._cohorts) == 1 and self._cohorts[0].stream is self._whole

    @property
    def can_deal(self) -> bool:
        return self._whole.can_deal and self._is_whole

    def deal(self, stop: int) -> Deal:
        return self._whole.deal(stop)

    def take(self, stop: int) -> SourceSpikes:
        if self._is_whole:
            return self._whole.take(stop)
        parts = []
        for cohort in self._cohorts:
            stamps, own, _ = cohort.stream.take(stop)
            wanted = slice(None) if cohort.stays is None else cohort.stays[own]
            parts.append((stamps[wanted], cohort.members[own[wanted]]))
        stamps, indices = map(np.concatenate, zip(*parts))
        order = np.argsort(stamps, kind="stable")
        return SourceSpikes(stamps[order], indices[order])


def _differ(one: Array, other: Array) -> Bools:
    if one.dtype == object:  # a list for each source
        return np.array([not np.array_equal(a, b) for a, b in zip(one, other)])
    return one != other


def _rows(columns: dict[str, Array], which: Ints) -> dict[str, Array]:
    return {name: values[which] for name, values in columns.items()}


def create_stream(
    population: PopulationSpec, timestep: float, seed: tuple[int, ...]
) -> SpikeStream:
    if population.cell_type == "SpikeSourceArray":
        return ListedSpikes(population, timestep)
    return RandomSources(population, timestep, seed)
