"""sPyNNaker's populations and views."""

import warnings
from typing import Any, ClassVar

import numpy as np

from ...arrays import Floats
from ...emulator.stimulus.spikes import stamps_of
from ...frontend import populations
from ...frontend.cells import own_name
from ...runtime.notices import levels_to_user
from .cells import in_rising_order, refuse_machine_variable
from .generators import with_own_generator, with_own_generators
from .memory import Memory
from .neo_convertor import convert_data
from .refusals import refuse
from .signatures import as_count

_TIME_DECIMALS = 9  # so that 0.3 - 0.1 is 0.2


def _other_sign_convention(name: str, values: Any) -> Any:
    """SpiNNaker subtracts its inhibitory current, and PyNN adds a negative one."""
    return 0.0 - values if name == "isyn_inh" else values


class _Cells(populations._Cells):
    """What a population and its views have in common."""

    _memory: ClassVar[Memory]
    _made_at: tuple[int, int]  # the population's trial and time step
    _is_one_cell = False  # as against a view that happens to have one

    def __getitem__(self, index: Any) -> Any:
        """Even one cell is a view."""
        if not isinstance(index, int | np.integer):
            return super().__getitem__(index)  # type: ignore[misc]
        cell = super().__getitem__([range(self.size)[index]])  # type: ignore[misc]
        cell._is_one_cell = True
        return cell

    def get(self, parameter_names: Any, gather: bool = True, simplify: bool = True) -> Any:
        """A list with a value for each cell, or for several names a dict of such lists."""
        if not isinstance(parameter_names, str):
            return {name: self.get(name) for name in parameter_names}
        values = super().get(parameter_names, simplify=False)
        return [getattr(value, "value", value).tolist() for value in values]

    def set(self, **parameters: Any) -> None:
        """State variables are set now, and for later trials."""
        if "spike_times" in parameters:
            parameters["spike_times"] = in_rising_order(parameters["spike_times"])
        parameters = self._in_own_names(parameters)
        states = {
            name: parameters.pop(name)
            for name in self.celltype.default_initial_values
            if name in parameters
        }
        super().set(**{name: with_own_generator(value) for name, value in parameters.items()})
        self._change_states(states, now=True, after_reset=True)
        for projection in self._memory.projections_with_scaled_weights:
            projection.follow_targets(parameters.keys())

    def tset(self, *name_and_values: Any, **parameters: Any) -> None:
        """An old name of `set()`. It also takes one name and its values, as in PyNN."""
        self.set(**dict([name_and_values] if name_and_values else []), **parameters)

    def set_initial_value(self, variable: str, value: Any) -> None:
        """The same as `initialize()`."""
        self.initialize(**{variable: value})

    def initialize(self, **initial_values: Any) -> None:
        """Set what the state variables start from. After a run, that waits for `reset()`."""
        state, population = self._state, getattr(self, "grandparent", self)
        has_run = state.running and (state.trial, state.step) != population._made_at
        self._change_states(initial_values, now=not has_run, after_reset=True)
        if has_run and initial_values:
            warnings.warn(
                "As on SpiNNaker, initialize() after a run has no effect until reset(). "
                "set_state() acts at once.",
                stacklevel=levels_to_user(),
            )

    def set_state(self, **values: Any) -> None:
        """Set state variables now, but not for later trials."""
        self._change_states(values, now=True, after_reset=False)

    def _change_states(self, given: dict[str, Any], *, now: bool, after_reset: bool) -> None:
        drawn = self._checked_states({k: with_own_generator(value) for k, value in given.items()})
        states = {name: _other_sign_convention(name, values) for name, values in drawn.items()}
        population = getattr(self, "grandparent", self)
        for name, values in states.items():
            pending = self._memory.states_after_reset
            if now != after_reset or (population, name) in pending:
                kept = pending.setdefault((population, name), self._after_reset(name).copy())
                if after_reset:
                    kept[self._indices] = values
        if now:
            self._set_states(states)

    def _after_reset(self, name: str) -> Floats:
        """For the whole population, in PyNN's terms."""
        key = (getattr(self, "grandparent", self), name)
        return self._memory.states_after_reset.get(key, self._spec.initial_values[name])

    @property
    def initial_values(self) -> dict[str, Any]:
        """What `reset()` goes back to: for each state variable, a list with each cell's value."""
        return {
            name: _other_sign_convention(name, self._after_reset(name)[self._indices]).tolist()
            for name in self._spec.initial_values
        }

    @initial_values.setter
    def initial_values(self, values: dict[str, Any]) -> None:
        self.initialize(**values)

    def _get_cell_initial_value(self, cell: Any, variable: str) -> float:
        return float(cell.as_view().get_initial_value(variable))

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
                self._move_to_start_of_step(train)
        block.annotate(**annotations or {})
        return block

    def _move_to_start_of_step(self, train: Any) -> None:
        times, state = train.magnitude, self._state
        if self._spec.cell_type == "SpikeSourceArray":  # it sends in the first step that is due
            times[:] = state.time_of(stamps_of(times, state.dt))
        else:
            earlier = np.round(times - state.dt, _TIME_DECIMALS)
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
        state = self._simulator.state
        self._made_at = (state.trial, state.step)
        if isinstance(cellclass, type):
            cellclass, cellparams = cellclass(**cellparams or {}), None
        cellclass, cellparams = with_own_generators(cellclass), cellparams or None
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
        return self.get(name)[0] if self._is_one_cell else self.get(name)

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
        return {name: getattr(self, name) for name in self._spec.parameters}

    def set_parameters(self, **parameters: Any) -> None:
        """The same as `set()`."""
        self.set(**parameters)

    def get_initial_value(self, variable: str) -> float:
        """That of the first cell."""
        return float(self.initial_values[own_name(self.celltype, variable)][0])
