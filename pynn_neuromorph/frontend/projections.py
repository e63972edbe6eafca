"""Projections. Their connections are kept in order of source, then target."""

import os
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from pyNN import common, errors
from pyNN.parameters import ParameterSpace
from pyNN.random import RandomDistribution
from pyNN.space import Space

from ..arrays import Array, Floats, Ints, concatenate, run_starts
from ..errors import MappingError
from ..network import ProjectionSpec
from .cells import standard_name
from .checks import check_delays, check_numbers, check_weights
from .connectors import connect, values_at
from .populations import cell_numbers
from .simulator import Simulator
from .synapses import SYNAPSE_TYPES

_ADDRESS = ("presynaptic_index", "postsynaptic_index")
_COMBINE = {"sum": np.add, "min": np.minimum, "max": np.maximum}


class Connection(common.Connection):
    """One synapse of a projection, whose parameters can be read and set as attributes."""

    def __init__(self, projection: "Projection", position: int) -> None:
        self.__dict__.update(_projection=projection, _position=position)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in (*_ADDRESS, *self._projection._spec.parameters):
            raise AttributeError(f"a connection has no attribute {name!r}")
        return self._projection._column(name)[self._position].item()

    def __setattr__(self, name: str, value: float) -> None:
        self._projection._check_names([name])
        values = self._projection._spec.parameters[name].copy()
        values[self._position] = value
        self._projection._store({name: values})

    def as_tuple(self, *names: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in names)


class Projection(common.Projection):
    __doc__ = common.Projection.__doc__
    _simulator: ClassVar[Simulator]

    def __init__(
        self,
        presynaptic_population: Any,
        postsynaptic_population: Any,
        connector: Any,
        synapse_type: Any = None,
        source: None = None,
        receptor_type: str | None = None,
        space: Space | None = None,
        label: str | None = None,
    ) -> None:
        self._state = self._simulator.state
        pre, post = presynaptic_population, postsynaptic_population
        self._check_ends(pre, post)
        guessing = receptor_type in (None, "default")
        receptor_type = "excitatory" if guessing else receptor_type
        super().__init__(
            pre, post, connector, synapse_type, source, receptor_type, space or Space(), label
        )
        kind = self._supported_type()
        self._parts: list[tuple[Ints, Ints, dict[str, Floats]]] = []
        connect(connector, self)
        self._pre, self._post, parameters = self._collect()
        if guessing and not post.conductance_based and (parameters["weight"] < 0).any():
            self.receptor_type = "inhibitory"
        self._check(parameters)
        sources, targets = cell_numbers(pre)[self._pre], cell_numbers(post)[self._post]
        self._spec = ProjectionSpec(
            str(self.label),
            kind,
            self.receptor_type == "inhibitory",
            sources.astype(np.int32),
            targets.astype(np.int32),
            parameters,
        )
        self._programmed: dict[str, Floats] = {}
        self._programmed_at = -1
        self._state.add_projection(self._spec)

    @property
    def _owner(self) -> str:
        return f"projection {self.label!r}"

    def _check_ends(self, pre: Any, post: Any) -> None:
        for end in (pre, post):
            for member in getattr(end, "populations", [end]):
                if getattr(member, "_state", self._state) is not self._state:
                    raise errors.ConnectionError(
                        f"population {member.label!r} is of an earlier setup() or another chip."
                    )
        if not getattr(post, "receptor_types", True):
            raise errors.ConnectionError(f"{post.label!r} has spike sources, which take no input.")

    def _supported_type(self) -> str:
        chip = self._state.chip
        kind = standard_name(self.synapse_type, SYNAPSE_TYPES) or type(self.synapse_type).__name__
        if kind not in chip.synapse_types:
            raise MappingError(
                f"{self._owner} is of type {kind}, which {chip.name} does not run. It offers: "
                f"{', '.join(chip.synapse_types)}."
            )
        return kind

    def _convergent_connect(
        self, sources: Any, target: Any, location_selector: None = None, **parameters: Any
    ) -> None:
        """Add connections. The target and each parameter are one value, or one per source."""
        if location_selector is not None:
            raise MappingError(
                f"{self._owner} selects locations, but the chips have point neurons."
            )
        sources = np.asarray(sources, dtype=np.int32).ravel()
        values = {name: np.full(len(sources), value, float) for name, value in parameters.items()}
        self._parts.append((sources, np.full(len(sources), target, np.int32), values))

    def _collect(self) -> tuple[Ints, Ints, dict[str, Floats]]:
        parts, self._parts = self._parts, []
        pre = concatenate([part[0] for part in parts], np.int32)
        post = concatenate([part[1] for part in parts], np.int32)
        order = np.argsort(pre.astype(np.int64) * self.post.size + post, kind="stable")
        names = self.synapse_type.get_parameter_names()
        values = {
            name: concatenate([part[2][name] for part in parts], float)[order] for name in names
        }
        return pre[order], post[order], values

    def _check(self, parameters: dict[str, Floats]) -> None:
        for name, values in parameters.items():
            if name == "weight":
                inhibitory, conductances = (
                    self.receptor_type == "inhibitory",
                    self.post.conductance_based,
                )
                check_weights(self._owner, values, inhibitory=inhibitory, conductances=conductances)
            elif name == "delay":
                check_delays(self._owner, values, self._state.dt, self._state.delay_limits)
            else:
                check_numbers(self._owner, name, values)

    def _check_names(self, names: Any) -> None:
        for name in names:
            if name not in self._spec.parameters:
                known = list(self._spec.parameters)
                raise errors.NonExistentParameterError(name, self._spec.synapse_type, known)

    # Reading. Connections that were dropped for lack of room do not appear.

    def _kept(self) -> Ints:
        options = self._state.options
        if options.synapse_loss and "capacity" in options.effects:
            return np.flatnonzero(self._state.board.mapping.realised(self._spec))
        return np.arange(len(self._spec))

    def _column(self, name: str) -> Array:
        """One value for each requested connection, as programmed."""
        if name in _ADDRESS:
            return self._pre if name == _ADDRESS[0] else self._post
        self._check_names([name])
        board = self._state.board
        if self._programmed_at != board.revision:
            self._programmed, self._programmed_at = {}, board.revision
        if name not in self._programmed:
            self._programmed[name] = board.mapping.parameter(self._spec, name)
        return self._programmed[name]

    def __len__(self) -> int:
        return len(self._kept())

    def __getitem__(self, index: int | slice) -> Any:
        positions = self._kept()[index]
        if isinstance(index, slice):
            return [Connection(self, position) for position in positions]
        return Connection(self, int(positions))

    def __iter__(self) -> Iterator[Connection]:
        return iter(self.connections)

    @property
    def connections(self) -> list[Connection]:
        return [Connection(self, position) for position in self._kept()]

    def get(self, attribute_names: Any, format: str, *arguments: Any, **options: Any) -> Any:
        """Parameters as the chip has them, without mismatch, in the format "list" or "array"."""
        self._check_names(
            [attribute_names] if isinstance(attribute_names, str) else attribute_names
        )
        if format not in ("list", "array"):
            raise ValueError(f"format must be 'list' or 'array', not {format!r}.")
        return super().get(attribute_names, format, *arguments, **options)

    def _get_attributes_as_list(self, names: list[str]) -> list[tuple[Any, ...]]:
        kept = self._kept()
        return list(zip(*(self._column(name)[kept].tolist() for name in names)))

    def _get_attributes_as_arrays(
        self, names: list[str], multiple_synapses: str = "sum"
    ) -> list[Floats]:
        kept = self._kept()
        pre, post = self._pre[kept], self._post[kept]
        starts = run_starts(pre, post)
        matrices = []
        for name in names:
            values = self._column(name)[kept]
            if multiple_synapses in _COMBINE:
                combined = _COMBINE[multiple_synapses].reduceat(values, starts)
            else:
                lasts = starts + np.diff(starts, append=len(values)) - 1
                combined = values[starts if multiple_synapses == "first" else lasts]
            matrices.append(np.full(self.shape, np.nan))
            matrices[-1][pre[starts], post[starts]] = combined
        return matrices

    def save(self, attribute_names: Any, file: Any, *arguments: Any, **options: Any) -> None:
        """Write parameters to a text file that `FromFileConnector` reads."""
        if isinstance(attribute_names, str) and attribute_names not in ("all", "connections"):
            attribute_names = [attribute_names]  # PyNN would spell the name out in the header
        file = os.fspath(file) if isinstance(file, os.PathLike) else file
        super().save(attribute_names, file, *arguments, **options)

    # Writing

    def set(self, **attributes: Any) -> None:
        """Set parameters of all connections.

        Each can be a number, a list in the order of `get(..., "list")`, a pre × post array, a
        random distribution, or a function of distance.
        """
        self._check_names(attributes)
        self._store({name: self._evaluate(name, value) for name, value in attributes.items()})

    def _evaluate(self, name: str, value: Any) -> Floats:
        if isinstance(value, RandomDistribution):
            return np.asarray(value.next(len(self._spec)), dtype=float)
        if isinstance(value, (list, tuple, np.ndarray)):
            value = np.array(value, dtype=float)
            if value.ndim == 1:
                return self._from_list(name, value)
        space = ParameterSpace({name: value}, {name: float}, self.shape)
        return values_at(self._handle_distance_expressions(space)[name], self._pre, self._post)

    def _from_list(self, name: str, listed: Floats) -> Floats:
        if len(listed) == len(self._spec):
            return listed
        kept = self._kept()
        starts = run_starts(self._pre[kept], self._post[kept])
        if len(listed) == len(starts):  # one value for each connected pair of cells
            listed = np.repeat(listed, np.diff(starts, append=len(kept)))
        if len(listed) != len(kept):
            raise errors.InvalidDimensionsError(
                f"{self._owner} has {len(kept)} connections, but {name} has {len(listed)} values."
            )
        values = self._spec.parameters[name].copy()
        values[kept] = listed
        return values

    def _store(self, parameters: dict[str, Floats]) -> None:
        self._check(parameters)
        self._spec.parameters.update(parameters)
        self._state.board.wiring_changed(self._spec if "weight" in parameters else None)

    def initialize(self, **initial_values: Any) -> None:
        """Set the state variables of the synapses."""
        for name in initial_values:
            raise errors.NonExistentParameterError(name, self._spec.synapse_type, [])
