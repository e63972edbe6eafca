"""Turns what sPyNNaker allows in a list of connections into a list that PyNN takes."""

import warnings
from copy import deepcopy
from typing import Any

import numpy as np
from pyNN import connectors, errors

from ...arrays import Floats
from ...errors import MappingWarning
from ...frontend.connection_files import read_connections
from .connectors import Listing

_Columns = tuple[Floats, list[str]]  # rows of source, target and values; the values' names


def for_pynn(connector: Any, synapse_type: Any, shape: tuple[int, int]) -> tuple[Any, Any]:
    """The connector and the synapse type, between ends of these sizes."""
    own_values = {
        name: lazy.base_value
        for name, lazy in synapse_type.parameter_space.items()
        if isinstance(lazy.base_value, np.ndarray) and lazy.base_value.ndim == 1
    }
    if own_values and isinstance(connector, connectors.OneToOneConnector):
        connector = connectors.FromListConnector([(cell, cell) for cell in range(min(shape))])
    columns = _as_columns(connector, synapse_type.get_parameter_names(), shape)
    if columns is None:
        return connector, synapse_type
    rows, names = columns
    if own_values:
        rows, names = _with_values(columns, own_values)
        synapse_type = deepcopy(synapse_type)
        for name in own_values:  # the list has it now
            setattr(synapse_type, name, 0.0)
    rows = _within(rows, shape)
    return connectors.FromListConnector(rows, column_names=tuple(names)), synapse_type


def _as_columns(connector: Any, known: list[str], shape: tuple[int, int]) -> _Columns | None:
    """None for a connector that has a rule and no list."""
    if isinstance(connector, connectors.FromFileConnector):
        table = read_connections(connector.file, connector.distributed, known)
        return table.values, list(table.names)
    if isinstance(connector, connectors.FromListConnector) and len(connector.conn_list):
        return np.asarray(connector.conn_list, float), list(connector.column_names)
    if isinstance(connector, Listing):
        sources, targets, values = connector.connections(*shape)
        return np.column_stack([sources, targets, *values.values()]), list(values)
    return None


def _with_values(columns: _Columns, own_values: dict[str, Floats]) -> _Columns:
    """A synapse type may have a value for each row. A column of the list wins over it."""
    rows, names = columns
    added = {name: values for name, values in own_values.items() if name not in names}
    for name, values in added.items():
        if len(values) != len(rows):
            raise errors.ConnectionError(
                f"the connector makes {len(rows)} connections, but {name} has {len(values)} values."
            )
    return np.column_stack([rows, *added.values()]), [*names, *added]


def _within(rows: Floats, shape: tuple[int, int]) -> Floats:
    if len(rows) == 0 or not (beyond := (rows[:, :2] >= shape).any(axis=1)).any():
        return rows
    message = (
        f"{np.count_nonzero(beyond)} of {len(rows)} listed connections lie beyond the "
        f"{shape[0]} sources or {shape[1]} targets. As on SpiNNaker, they are left out."
    )
    warnings.warn(message, MappingWarning, stacklevel=4)
    return rows[~beyond]
