"""Recordings as sPyNNaker's plain tables, with a row of cell, time and value for each entry."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import quantities as pq

from ...arrays import Floats, concatenate

__all__ = [
    "convert_analog_signal",
    "convert_data",
    "convert_data_list",
    "convert_gsyn",
    "convert_gsyn_exc_list",
    "convert_gsyn_inh_list",
    "convert_spikes",
    "convert_spiketrains",
    "convert_v_list",
    "count_spikes",
    "count_spiketrains",
]


def convert_analog_signal(signal_array: Any, time_unit: Any = pq.ms) -> Floats:
    """Sorted by cell, then by time."""
    times = signal_array.times.rescale(time_unit).magnitude
    grid = np.meshgrid(signal_array.array_annotations["channel_index"], times, indexing="ij")
    return np.stack([*grid, signal_array.magnitude.T], axis=-1).reshape(-1, 3)


def convert_spiketrains(spiketrains: Any) -> Floats:
    """A row of cell and time for each spike."""
    cells = [np.full(len(train), train.annotations["source_index"]) for train in spiketrains]
    times = [train.magnitude for train in spiketrains]
    return np.column_stack([concatenate(cells, float), concatenate(times, float)])


def convert_data(data: Any, name: str, run: int = 0) -> Floats:
    """One variable of a block, in one trial."""
    if run >= len(data.segments):
        raise ValueError(f"the data has {len(data.segments)} runs, so there is no run {run}.")
    if name == "spikes":
        return convert_spiketrains(data.segments[run].spiketrains)
    if not (signals := data.segments[run].filter(name=name)):
        raise ValueError(f"the data has no recording of {name!r}.")
    return convert_analog_signal(signals[0])


def convert_data_list(data: Any, name: str, runs: Iterable[int] | None = None) -> list[Floats]:
    """A table for each trial."""
    runs = range(len(data.segments)) if runs is None else runs
    return [convert_data(data, name, run) for run in runs]


def convert_v_list(data: Any, runs: Iterable[int] | None = None) -> list[Floats]:
    """The membrane potential in each trial."""
    return convert_data_list(data, "v", runs)


def convert_gsyn_exc_list(data: Any, runs: Iterable[int] | None = None) -> list[Floats]:
    """The excitation in each trial."""
    return convert_data_list(data, "gsyn_exc", runs)


def convert_gsyn_inh_list(data: Any, runs: Iterable[int] | None = None) -> list[Floats]:
    """The inhibition in each trial."""
    return convert_data_list(data, "gsyn_inh", runs)


def convert_gsyn(gsyn_exc: Any, gsyn_inh: Any) -> Floats:
    """Cell, time, excitation and inhibition, from the first trial of two blocks."""
    excitation, inhibition = convert_data(gsyn_exc, "gsyn_exc"), convert_data(gsyn_inh, "gsyn_inh")
    if not np.array_equal(excitation[:, :2], inhibition[:, :2]):
        raise ValueError("gsyn_exc and gsyn_inh were recorded from other cells or at other times.")
    return np.column_stack([excitation, inhibition[:, 2]])


def convert_spikes(neo: Any, run: int = 0) -> Floats:
    """The spikes of one trial."""
    return convert_data(neo, "spikes", run)


def count_spiketrains(spiketrains: Any) -> int:
    """How many spikes they hold."""
    return sum(map(len, spiketrains))


def count_spikes(neo: Any) -> int:
    """How many spikes the first trial has."""
    return count_spiketrains(neo.segments[0].spiketrains)
