"""Reads what `run()` is given: arrays, tensors or a camera's events."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Ints, concatenate
from ..events.stream import Events
from ..limits import check_recording_size
from .graph import Shape, as_array, shapes_agree


@dataclass(frozen=True)
class Raster:
    """The spikes of a layer in a batch. Each array has one entry for each spike."""

    n_samples: int
    n_steps: int
    samples: Ints
    steps: Ints
    cells: Ints

    def places(self, n_cells: int) -> Ints:
        """Each spike's index in the flattened `counts()`."""
        return (self.samples * self.n_steps + self.steps) * n_cells + self.cells

    def counts(self, n_cells: int) -> Ints:
        """As [sample, step, cell]."""
        shape = (self.n_samples, self.n_steps, n_cells)
        return np.bincount(self.places(n_cells), minlength=math.prod(shape)).reshape(shape)


def read_inputs(x: Any, shapes: dict[str, Shape], bin_ms: float) -> dict[str, Raster]:
    """For the inputs that have these shapes. All get the length of the longest."""
    given = x if isinstance(x, Mapping) else {next(iter(shapes)): x}
    if given.keys() != shapes.keys():
        names = ", ".join(map(repr, shapes))
        raise ValueError(f"run() needs a dictionary with each of the graph's inputs: {names}.")
    inputs = {name: _read_input(given[name], name, shapes[name], bin_ms) for name in given}
    if len({raster.n_samples for raster in inputs.values()}) > 1:
        raise ValueError("the graph's inputs must all get the same number of samples.")
    n_steps = max(raster.n_steps for raster in inputs.values())
    return {name: replace(raster, n_steps=n_steps) for name, raster in inputs.items()}


def _read_input(x: Any, name: str, shape: Shape, bin_ms: float) -> Raster:
    owner = f"the input {name!r}"
    recordings = [x] if isinstance(x, Events) else x
    if isinstance(recordings, (list, tuple)) and recordings:
        if all(isinstance(events, Events) for events in recordings):
            return _from_events(list(recordings), owner, shape, bin_ms)
        try:
            x = np.stack([as_array(sample) for sample in recordings])
        except ValueError:
            raise ValueError(f"the samples for {owner} differ in their shape.") from None
    return _from_counts(as_array(x), owner, shape)


def _from_counts(x: Array, owner: str, shape: Shape) -> Raster:
    if x.dtype.kind not in "biuf":
        raise TypeError(f"{owner} takes spike counts or Events, not values of type {x.dtype}.")
    if x.ndim < 3 - (shape == ()) or not shapes_agree(x.shape[2:], shape):
        wanted = ", ".join(["sample", "step", *map(str, shape)])
        raise ValueError(f"{owner} takes counts of the shape [{wanted}], not {list(x.shape)}.")
    x = x.reshape(*x.shape[:2], math.prod(shape))
    places = np.flatnonzero(x != 0)  # several times faster than on the numbers themselves
    moments, counts = places // x.shape[2], x.take(places).astype(float)
    samples = moments // max(x.shape[1], 1)
    where = (samples, moments - samples * x.shape[1], places - moments * x.shape[2])
    if (counts == 1).all():
        return Raster(x.shape[0], x.shape[1], *where)
    whole = np.isfinite(counts) & (counts > 0) & (counts == np.floor(counts))
    if not whole.all():
        at = whole.argmin()
        raise ValueError(
            f"{owner} takes whole numbers of spikes, but step {where[1][at]} of sample "
            f"{where[0][at]} has {counts[at]:g}. A chip hears only spikes, so encode analog values."
        )
    check_recording_size(owner, counts.sum())
    samples, steps, cells = (np.repeat(index, counts.astype(np.int64)) for index in where)
    return Raster(x.shape[0], x.shape[1], samples, steps, cells)


def _from_events(recordings: list[Events], owner: str, shape: Shape, bin_ms: float) -> Raster:
    """With two channels, OFF events go to the first and ON events to the second, as in tonic."""
    samples, steps, cells = [], [], []
    for number, events in enumerate(recordings):
        sensor = (events.height, events.width)
        # A recording that does not state its sensor gets the least that holds its events.
        height, width = np.maximum(sensor, shape[-2:]).tolist() if len(shape) > 1 else sensor
        channels = next((n for n in (1, 2) if shapes_agree(shape, (n, height, width))), None)
        if channels is None:
            raise ValueError(
                f"{owner} has the shape {shape}, but the events of sample {number} need "
                f"{(2, *sensor)}, or {sensor} for both polarities together."
            )
        channel = events.on * np.int64(channels - 1)
        if len(events) and events.t.min() < 0:
            raise ValueError(f"the events of sample {number} begin before 0 ms.")
        samples.append(np.full(len(events), number))
        steps.append(np.floor(events.t / bin_ms + 1e-9))
        cells.append((channel * height + events.y) * width + events.x)
    n_steps = max(float(some.max(initial=0)) for some in steps) + 1
    check_recording_size(f"{owner}, in steps of {bin_ms:g} ms,", n_steps * len(recordings))
    columns = (concatenate(parts, np.int64) for parts in (samples, steps, cells))
    return Raster(len(recordings), int(n_steps), *columns)
