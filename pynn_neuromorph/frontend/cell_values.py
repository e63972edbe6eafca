"""Turns what a script gives for a parameter into one value for each cell, and back."""

from copy import deepcopy
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.core.spiketrainlist import SpikeTrainList
from pyNN import errors
from pyNN.parameters import ArrayParameter, LazyArray, ParameterSpace, Sequence

from ..arrays import Array


def per_cell(
    owner: str, name: str, value: Any, kind: type, size: int, *, copy: bool = True
) -> Array:
    """Numbers, or for a `kind` that is a list of times, an array of arrays.

    PyNN draws parameters, but not initial values, from a copy of the random generator. Doing the
    same gives the same network.
    """
    listed = issubclass(kind, ArrayParameter)
    plain = isinstance(value, (int, float)) or (
        isinstance(value, np.ndarray) and value.shape == (size,) and value.dtype.kind in "iuf"
    )
    if plain and not listed:
        return np.full(size, value, dtype=float)  # spares a training loop the cost of a lazy array
    if not isinstance(value, LazyArray):
        value = ParameterSpace({name: as_rows(value) if listed else value}, {name: kind})[name]
    if value.shape not in (None, (size,)):
        raise errors.InvalidDimensionsError(
            f"{owner} has {size} cells, but {name} has the shape {value.shape}."
        )
    value = deepcopy(value) if copy else value
    value.shape = (size,)
    try:
        drawn = value.evaluate(simplify=True)
        return _lists(name, drawn, size) if listed else np.full(size, drawn, dtype=float)
    except (TypeError, ValueError) as error:
        raise errors.InvalidParameterValueError(
            f"{owner}: {name} does not give numbers ({error})."
        ) from error


def as_rows(value: Any) -> Any:
    """PyNN takes a list of arrays of times, but fails on a matrix and on Neo's own containers."""
    if isinstance(value, neo.SpikeTrain):
        return Sequence(value)
    matrix = isinstance(value, np.ndarray) and value.ndim == 2
    return list(value) if matrix or isinstance(value, SpikeTrainList) else value


def _lists(name: str, drawn: Any, size: int) -> Array:
    lists = np.empty(size, dtype=object)
    for index, one in enumerate([drawn] * size if isinstance(drawn, ArrayParameter) else drawn):
        values = getattr(one, "value", one)
        if name == "spike_times" and isinstance(values, pq.Quantity):
            values = values.view(pq.Quantity).rescale(pq.ms)
        lists[index] = np.array(values, float, ndmin=1)
    return lists


def as_sequences(lists: Array) -> Array:
    sequences = np.empty(len(lists), dtype=object)
    for index, values in enumerate(lists):
        sequences[index] = Sequence(values.copy())
    return sequences
