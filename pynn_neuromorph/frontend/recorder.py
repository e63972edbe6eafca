"""Hands a population's recordings back as Neo objects."""

from collections import defaultdict
from itertools import accumulate
from typing import Any

import neo
import numpy as np
import quantities as pq
from pyNN import errors
from pyNN.recording import Variable

from ..arrays import Floats, Ints
from ..runtime.recording import Recording, Segment
from .cells import own_name
from .signals import analog_signal, empty_segment, steps_of_interval


def merge_blocks(blocks: list[neo.Block], sizes: list[int]) -> neo.Block:
    """An assembly's block. Signals that differ in their start or sampling stay separate."""
    merged = neo.Block(rec_datetime=blocks[0].rec_datetime, **blocks[0].annotations)
    merged.merge_annotations(*blocks[1:])
    trials: dict[str, neo.Segment] = {}
    trains: dict[str, list[neo.SpikeTrain]] = defaultdict(list)
    for block, offset in zip(blocks, accumulate([0, *sizes])):
        for part in block.segments:
            empty = neo.Segment(part.name, rec_datetime=part.rec_datetime, **part.annotations)
            segment = trials.setdefault(part.name, empty)
            trains[part.name] += part.spiketrains
            for signal in part.analogsignals:
                signal.array_annotations["channel_index"] += offset
                _add_signal(segment, signal)
    for name, segment in trials.items():
        segment.spiketrains.extend(trains[name])  # once, since Neo looks for each among the rest
    merged.segments.extend([trials[name] for name in sorted(trials, key=lambda n: (len(n), n))])
    return merged


def _add_signal(segment: neo.Segment, signal: neo.AnalogSignal) -> None:
    signal.segment = segment
    for index, other in enumerate(segment.analogsignals):
        if all(
            getattr(other, a) == getattr(signal, a) for a in ("name", "t_start", "sampling_rate")
        ):
            segment.analogsignals[index] = other.merge(signal)
            return
    segment.analogsignals.append(signal)


def _train_like(model: neo.SpikeTrain, times: Floats, **annotations: Any) -> neo.SpikeTrain:
    """Neo's constructor takes ten times as long, to work out and check what `model` has shown."""
    train = times.view(neo.SpikeTrain)
    own = {"array_annotations": train.array_annotations, "annotations": annotations}
    vars(train).update(vars(model), **own)
    train.t_start, train.t_stop = map(np.ndarray.copy, (model.t_start, model.t_stop))
    return train


class Recorder:
    """Takes the place of PyNN's `Recorder`, whose cache cannot be filtered by view or variable."""

    def __init__(self, population: Any) -> None:
        self.population = population
        self._state = population._state
        self.sampling_interval: float = self._state.dt

    @property
    def _recording(self) -> Recording:
        recording: Recording = self._state.recordings[self.population._spec]
        return recording

    @property
    def recorded(self) -> dict[Variable, set[Any]]:
        segment = self._recording.current
        masks = {name: trace.recorded for name, trace in segment.traces.items()}
        masks |= {"spikes": segment.spiking} if segment.spiking.any() else {}
        cells = self.population.all_cells
        return {Variable(name, None, None): set(cells[mask]) for name, mask in masks.items()}

    def _names(self, variables: Any) -> list[str]:
        names = [variables] if isinstance(variables, str) else list(variables)
        return list(self.population.celltype.recordable) if "all" in names else names

    def _own_names(self, names: list[str]) -> list[str]:
        return [own_name(self.population.celltype, name) for name in names]

    def record(self, variables: Any, indices: Ints, sampling_interval: float | None) -> None:
        names = self._names(variables)
        for name in names:
            if not self.population.can_record(name):
                raise errors.RecordingError(Variable(name, None, None), self.population.celltype)
        if sampling_interval is not None and set(names) - {"spikes"}:
            self._set_interval(sampling_interval)
        for name in self._own_names(names):
            self._recording.record(name, indices, round(self.sampling_interval / self._state.dt))

    def _set_interval(self, interval: float) -> None:
        label, timestep = self.population.label, self._state.dt
        steps_of_interval(f"population {label!r}", interval, timestep)
        if self._recording.current.traces and not np.isclose(interval, self.sampling_interval):
            raise ValueError(
                f"population {label!r} is already sampled every {self.sampling_interval:g} ms, and "
                "all of its neurons must be recorded with the same sampling interval."
            )
        self.sampling_interval = interval

    def reset(self) -> None:
        self._recording.stop_recording()

    def clear(self) -> None:
        self._recording.clear()

    def count(self, indices: Ints) -> dict[int, int]:
        segment = self._recording.current
        indices = indices[segment.spiking[indices]]
        cells = self.population._spec.first + indices
        return dict(zip(cells.tolist(), segment.counts[indices].tolist()))

    def get(self, variables: Any, indices: Ints, *, clear: bool) -> neo.Block:
        population, recording = self.population, self._recording
        description = f"{population.size} cells of type {population._spec.cell_type}"
        block = neo.Block(name=population.label, description=description)
        segments = recording.finished + [recording.current] * self._state.running
        everything = "all" in ([variables] if isinstance(variables, str) else variables)
        for segment in segments:
            names = (
                ["spikes", *segment.traces]
                if everything
                else self._own_names(self._names(variables))
            )
            block.segments.append(self._segment(segment, names, np.sort(indices)))
        block.rec_datetime = (segments or [recording.current])[0].created
        block.annotate(**self.metadata)
        if clear:
            self.clear()
        return block

    @property
    def metadata(self) -> dict[str, Any]:
        population = self.population
        return {
            "size": population.size,
            "first_index": 0,
            "last_index": population.size,
            "first_id": int(population.first_id),
            "last_id": int(population.last_id),
            "label": population.label,
            "simulator": population._simulator.name,
            **population.annotations,
            "dt": self._state.dt,
            "mpi_processes": 1,
        }

    def _segment(self, recorded: Segment, names: list[str], indices: Ints) -> neo.Segment:
        segment = empty_segment(recorded)
        recordable = self.population.celltype.recordable
        script_names = dict(zip(self._own_names(recordable), recordable))
        if "spikes" in names:
            segment.spiketrains.extend(self._trains(recorded, indices[recorded.spiking[indices]]))
        for name, trace in recorded.traces.items():
            chosen = indices[trace.recorded[indices]]
            if name not in names or len(chosen) == 0 or not (trace.parts or trace.latest):
                continue
            signal = analog_signal(
                self._state,
                recorded,
                name,
                chosen,
                units=self.population.celltype.units[name],
                channel_ids=self.population._spec.first + chosen,
                source_population=self.population.label,
                array_annotations={"channel_index": chosen},
            )
            signal.name = script_names.get(name, name)
            segment.analogsignals.append(signal)
        return segment

    def _trains(self, recorded: Segment, indices: Ints) -> list[neo.SpikeTrain]:
        start, stop = (self._state.time_of(step) for step in (recorded.start, recorded.stop))
        trains = recorded.spike_trains()
        model = neo.SpikeTrain([], t_start=start, t_stop=stop, units=pq.ms)
        label, first = self.population.label, self.population._spec.first
        return [
            _train_like(
                model,
                # Listed times can be off by a rounding error.
                np.minimum(np.maximum(trains[index], start), stop),
                source_population=label,
                channel_id=first + index,
                source_index=index,
            )
            for index in indices.tolist()
        ]
