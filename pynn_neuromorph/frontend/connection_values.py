"""Reads and sets the values of a projection's connections."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from pyNN import common, errors
from pyNN.parameters import ParameterSpace
from pyNN.random import RandomDistribution

from ..arrays import Array, Floats, Ints, compact, run_starts
from ..network import ProjectionSpec
from ..ppu.views import ADDRESS, ADDRESS_BITS
from .checks import WEIGHT_NAMES, check_delays, check_weights
from .connection_files import write_connections
from .connectors import values_at
from .signed_parts import SignedParts
from .simulator import State
from .synapse_checks import check_together, check_value
from .synapse_recorder import state_names

ENDS = ("presynaptic_index", "postsynaptic_index")
_COMBINE = {"sum": np.add, "min": np.minimum, "max": np.maximum}


class Connection(common.Connection):
    """One synapse of a projection, whose parameters can be read and set as attributes."""

    def __init__(self, projection: "ConnectionValues", position: int) -> None:
        self.__dict__.update(_projection=projection, _position=position)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in (*ENDS, *self._projection._readable):
            raise AttributeError(f"a connection has no attribute {name!r}")
        return self._projection._column(name)[self._position].item()

    def __setattr__(self, name: str, value: float) -> None:
        self._projection._check_names([name], writing=True)
        values = self._projection._present(name)
        values[self._position] = value
        self._projection._store({name: values})

    def as_tuple(self, *names: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in names)


class ConnectionValues(common.Projection):
    _state: State
    _spec: ProjectionSpec
    _signed_parts: SignedParts | None = None  # in the network, if the weights have both signs
    _pre: Ints  # per connection, the index in its population or view
    _post: Ints
    _programmed: dict[str, Floats]  # a cache, as of these two revisions of the board:
    _programmed_at = (-1, -1)

    @property
    def _owner(self) -> str:
        return f"projection {self.label!r}"

    def _from_network(self, read: Callable[[ProjectionSpec], Array]) -> Array:
        return self._signed_parts.gather(read) if self._signed_parts else read(self._spec)

    def _check(self, changed: dict[str, Floats], spec: ProjectionSpec) -> None:
        state = self._state
        candidate = replace(spec, parameters=spec.parameters | changed)
        for name, values in changed.items():
            if name == "delay":
                check_delays(self._owner, values, state.dt, state.delay_limits)
            elif name not in WEIGHT_NAMES:
                check_value(
                    self._owner, values, name=name, program=spec.program, options=state.options
                )
        if spec.are_plain_inputs(changed):
            return  # a reward loop must be quick
        state.chip.check_projection(candidate, state.options)
        for name in changed.keys() & WEIGHT_NAMES:
            owner = self._owner + f" ({name})" * (name != "weight")
            conductances = self.post.conductance_based
            check_weights(
                owner, changed[name], inhibitory=spec.inhibitory, conductances=conductances
            )
        check_together(self._owner, spec.synapse_type, candidate.parameters)

    @property
    def _readable(self) -> list[str]:
        return list(dict.fromkeys([*self._spec.parameters, *state_names(self._spec)]))

    def _check_names(self, names: Any, *, writing: bool = False) -> None:
        known = list(self._spec.parameters) if writing else self._readable
        for name in names:
            if name not in known:
                raise errors.NonExistentParameterError(name, self._spec.synapse_type, known)

    # Reading. Connections that were dropped for lack of room do not appear.

    def _kept(self) -> Ints:
        options = self._state.options
        kept = np.arange(len(self._spec))
        if options.synapse_loss and "capacity" in options.effects:
            kept = np.flatnonzero(self._from_network(self._state.realised))
        if self._spec.picks is not None:  # a rewired synapse may listen to no one
            kept = kept[self._column(ENDS[0])[kept] < self.pre.size]
        return kept

    def _column(self, name: str) -> Array:
        """One value for each requested connection, as programmed."""
        if name == ENDS[0] and self._spec.picks is not None:
            first = self._pre >> ADDRESS_BITS << ADDRESS_BITS
            return first + np.nan_to_num(self._column(ADDRESS)).astype(np.int32)
        if name in ENDS:
            return self._pre if name == ENDS[0] else self._post
        self._check_names([name])
        board = self._state.board
        now = (board.revision, 0 if self._spec.is_static else board.learning_revision)
        if self._programmed_at != now:
            self._programmed, self._programmed_at = {}, now
        if name not in self._programmed:
            self._programmed[name] = self._from_network(
                lambda spec: self._state.synapse_parameter(spec, name)
            )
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
        kept, pre = self._kept(), self._column(ENDS[0])
        if self._spec.picks is not None:
            kept = kept[np.lexsort((self._post[kept], pre[kept]))]
        pre, post = pre[kept], self._post[kept]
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

    def save(
        self,
        attribute_names: Any,
        file: Any,
        format: str = "list",
        gather: bool = True,
        with_address: bool = True,
    ) -> None:
        """Write a list that `FromFileConnector` reads, or an array with 0 for no connection."""
        names = [attribute_names] if isinstance(attribute_names, str) else list(attribute_names)
        if names in (["all"], ["connections"]):
            names = self.synapse_type.get_parameter_names()
        values = self.get(names, format, with_address=with_address)
        if format == "array":
            values = np.where(np.isnan(values), 0.0, values)
        write_connections(file, values, names, format, with_address=with_address)

    # Writing

    def set(self, **attributes: Any) -> None:
        """Set parameters of all connections.

        Each can be a number, a list in the order of `get(..., "list")`, a pre × post array, a
        random distribution, or a function of distance.
        """
        self._check_names(attributes, writing=True)
        self._store({name: self._evaluate(name, value) for name, value in attributes.items()})

    def _evaluate(self, name: str, value: Any) -> Floats:
        if isinstance(value, (np.ndarray, np.generic)) and value.ndim == 0:
            value = value.item()
        if value is None or isinstance(value, Real):
            return np.full(len(self._spec), np.nan if value is None else float(value))
        self._state.generators.note(f"{name} of {self._owner}", value)
        if isinstance(value, RandomDistribution):
            return np.asarray(value.next(len(self._spec)), dtype=float)
        if isinstance(value, (list, tuple, np.ndarray)):
            value = np.array(value, dtype=float)
            if value.ndim == 1:
                return self._from_list(name, value)
        space = ParameterSpace({name: value}, {name: float}, self.shape)
        pre = np.minimum(self._column(ENDS[0]), self.pre.size - 1)
        values = values_at(self._handle_distance_expressions(space)[name], pre, self._post)
        if (unset := np.isnan(values)).any():  # as `get()` gives for a dropped connection
            unset[self._kept()] = False
            values[unset] = self._for_dropped(name)[unset]
        return values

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
        values = self._for_dropped(name)
        values[kept] = listed
        return values

    def _for_dropped(self, name: str) -> Floats:
        """With its old weight, a dropped connection would displace one that was made weaker."""
        if name == "weight" and self._spec.picks is None:
            return np.zeros(len(self._spec))
        return self._present(name)

    def _present(self, name: str) -> Floats:
        """A copy of the script's values, or of where learning has taken them."""
        values = self._from_network(lambda spec: spec.parameters[name])
        if name in state_names(self._spec):
            learned = ConnectionValues._column(self, name)  # in the same terms as `values`
            return np.where(np.isnan(learned), values, learned)
        return values.copy()

    def _store(self, parameters: dict[str, Floats]) -> None:
        if self._signed_parts:
            self._signed_parts.store(parameters, self._check)
            return
        self._check(parameters, self._spec)
        self._state.set_synapses(self._spec, {k: compact(v) for k, v in parameters.items()})

    def initialize(self, **initial_values: Any) -> None:
        """Set the state of the synapses: `x`, or a rule's memory. `reset()` goes back to it."""
        known = [name for name in state_names(self._spec) if name in self._spec.parameters]
        for name, value in initial_values.items():
            # Short-term plasticity always starts at rest, which is PyNN's default.
            at_rest = name == "u" and "U" in self._spec.parameters and np.all(value == 0)
            if name not in known and not at_rest:
                raise errors.NonExistentParameterError(name, self._spec.synapse_type, known)
        if chosen := {name: value for name, value in initial_values.items() if name in known}:
            self.set(**chosen)
