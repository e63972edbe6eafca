"""sPyNNaker's populations and views."""

from typing import Any, ClassVar

import numpy as np

from ...arrays import Floats
from ...frontend import populations
from .cells import in_rising_order, refuse_machine_variable
from .neo_convertor import convert_data
from .refusals import refuse
from .signatures import as_count

_TIME_DECIMALS = 9  # so that 0.3 - 0.1 is 0.2


class _Values(list[Any]):
    """The values of several parameters: a list as in PyNN, and a dict as in sPyNNaker."""

    def __init__(self, names: list[str], values: list[Any]) -> None:
        super().__init__(values)
        self._named = dict(zip(names, values))
        self.keys, self.values, self.items = self._named.keys, self._named.values, self._named.items

    def __getitem__(self, key: Any) -> Any:
        return self._named[key] if isinstance(key, str) else super().__getitem__(key)


class _Cells(populations._Cells):
    """What a population and its views have in common."""

    # Cells whose state was set for one trial only, and the initial values to go back to.
    _set_for_now: ClassVar[list[tuple[Any, dict[str, Floats]]]]

    def __getitem__(self, index: Any) -> Any:
        """Even one cell is a view."""
        if isinstance(index, int | np.integer):
            index = [range(self.size)[index]]
        return super().__getitem__(index)  # type: ignore[misc]

    def get(self, parameter_names: Any, gather: bool = True, simplify: bool = True) -> Any:
        """Several parameters can also be looked up by name."""
        if isinstance(parameter_names, str):
            return super().get(parameter_names, gather, simplify)
        names = list(parameter_names)
        return _Values(names, super().get(names, gather, simplify))

    def set(self, **parameters: Any) -> None:
        """State variables are taken as initial values."""
        if "spike_times" in parameters:
            parameters["spike_times"] = in_rising_order(parameters["spike_times"])
        parameters = self._in_own_names(parameters)
        states = parameters.keys() & self.celltype.default_initial_values.keys()
        super().set(**{name: value for name, value in parameters.items() if name not in states})
        self.initialize(**{name: parameters[name] for name in states})

    def tset(self, *name_and_values: Any, **parameters: Any) -> None:
        """An old name of `set()`. It also takes one name and its values, as in PyNN."""
        self.set(**dict([name_and_values] if name_and_values else []), **parameters)

    def set_initial_value(self, variable: str, value: Any) -> None:
        """The same as `initialize()`."""
        self.initialize(**{variable: value})

    def set_state(self, **values: Any) -> None:
        """Set state variables now, but not for later trials."""
        names, initial = self._in_own_names(values), self._spec.initial_values
        before = {name: initial[name][self._indices] for name in names if name in initial}
        self.initialize(**values)
        self._set_for_now.append((self, before))

    @property
    def current_values(self) -> Any:
        """Refused."""
        refuse("current_values", "a chip shows its state only through record().")

    def record(
        self,
        variables: Any,
        to_file: Any = None,
        sampling_interval: float | None = None,
        indexes: Any = None,
    ) -> None:
        """With `indexes`, only of those cells."""
        cells = self if indexes is None else self[list(indexes)]
        populations._Cells.record(cells, variables, to_file, sampling_interval)

    def get_data(
        self,
        variables: Any = "all",
        gather: bool = True,
        clear: bool = False,
        annotations: dict[str, Any] | None = None,
    ) -> Any:
        """As on SpiNNaker, a time step is known by its start, so nothing is at a run's end."""
        for variable in [variables] if isinstance(variables, str) else variables:
            refuse_machine_variable(variable)
        recording = self._state.recordings[self._spec]
        stops = [segment.stop for segment in (*recording.finished, recording.current)]
        block = super().get_data(variables, gather, clear)
        for segment, stop in zip(block.segments, stops):
            end = self._state.time_of(stop) - self._state.dt / 2
            for number, signal in enumerate(segment.analogsignals):
                signal = signal[: np.count_nonzero(signal.times.magnitude < end)]
                signal.annotate(
                    channel_names=signal.array_annotations["channel_index"].tolist(),
                    source_ids=signal.annotations["channel_ids"].tolist(),
                )
                segment.analogsignals[number], signal.segment = signal, segment
            for train in segment.spiketrains:
                train.annotate(source_id=train.annotations["channel_id"])
                if self._spec.cell_type != "SpikeSourceArray":  # whose times are the script's
                    self._move_to_start_of_step(train)
        block.annotate(**annotations or {})
        return block

    def _move_to_start_of_step(self, train: Any) -> None:
        times = train.magnitude
        earlier = np.round(times - self._state.dt, _TIME_DECIMALS)
        times[:] = np.maximum(earlier, train.t_start.magnitude)

    def spinnaker_get_data(
        self, variable: Any, as_matrix: bool = False, view_indexes: Any = None
    ) -> Floats:
        """The last trial as rows of cell, time and value, or `as_matrix` of times × cells."""
        names = [variable] if isinstance(variable, str) else list(variable)
        if len(names) != 1:
            raise ValueError(f"spinnaker_get_data() takes one variable, not {names}.")
        block = (self if view_indexes is None else self[list(view_indexes)]).get_data(names)
        if not block.segments or not block.segments[-1].data_children:
            return np.zeros((0, 2 if names == ["spikes"] else 3))
        if as_matrix and names != ["spikes"]:
            return np.array(block.segments[-1].analogsignals[0].magnitude)
        return convert_data(block, names[0], len(block.segments) - 1)

    def get_spike_counts(self, gather: bool = True) -> dict[int, int]:
        """By the cell's index in its population."""
        return {cell - self._spec.first: n for cell, n in super().get_spike_counts().items()}

    def find_units(self, variable: str) -> str:
        """The units of a variable that can be recorded."""
        return "" if variable == "spikes" else str(self.celltype.units[variable])


class Population(_Cells, populations.Population):
    """Further keywords steer SpiNNaker's own resources and generators, and have no effect."""

    def __init__(
        self,
        size: Any,
        cellclass: Any,
        cellparams: dict[str, Any] | None = None,
        structure: Any = None,
        initial_values: dict[str, Any] | None = None,
        label: str | None = None,
        additional_parameters: Any = None,
        **idle: Any,
    ) -> None:
        if not isinstance(cellclass, type):
            cellparams = cellparams or None
        super().__init__(as_count(size), cellclass, cellparams, structure, initial_values, label)

    @classmethod
    def create(cls, cellclass: Any, cellparams: dict[str, Any] | None = None, n: int = 1) -> Any:
        """A population of `n` cells."""
        return cls(n, cellclass, cellparams)

    def index_to_id(self, index: Any) -> Any:
        """The number in the whole network of one cell, or of each."""
        if np.iterable(index):
            return [self.index_to_id(one) for one in index]
        return int(self.all_cells[index])

    def add_placement_constraint(self, *place: Any, **more: Any) -> None:
        """It has no effect."""

    set_constraint = set_mapping_constraint = set_max_atoms_per_core = add_placement_constraint


class PopulationView(_Cells, populations.PopulationView):
    """Its parameters are attributes too. A view of one cell also does the work of PyNN's `ID`."""

    local = True

    def _is_parameter(self, name: str) -> bool:
        return "_indices" in vars(self) and name in self._spec.parameters

    def __getattr__(self, name: str) -> Any:
        if not self._is_parameter(name):
            raise AttributeError(f"a view has no attribute or parameter {name!r}")
        return self.get(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_parameter(name):
            self.set(**{name: value})
        else:
            super().__setattr__(name, value)

    @property
    def id(self) -> int:
        """The first cell's index in its population."""
        return int(self._indices[0])

    @property
    def position(self) -> Floats:
        """Where the first cell is."""
        return np.array(self.positions[:, 0])

    def __int__(self) -> int:
        return int(self.all_cells[0])

    def as_view(self) -> Any:
        """Itself."""
        return self

    def get_parameters(self) -> dict[str, Any]:
        """All of them, by name."""
        return {name: self.get(name) for name in self._spec.parameters}

    def set_parameters(self, **parameters: Any) -> None:
        """The same as `set()`."""
        self.set(**parameters)

    def get_initial_value(self, variable: str) -> float:
        """That of the first cell."""
        return float(self._spec.initial_values[variable][self._indices[0]])
