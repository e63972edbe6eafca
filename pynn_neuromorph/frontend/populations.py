"""Populations, views of them, and assemblies."""

import os
import weakref
from collections.abc import Callable, Set
from contextlib import ExitStack
from functools import cache
from typing import Any, ClassVar

import numpy as np
from pyNN import common, errors
from pyNN.parameters import LazyArray, Sequence, simplify
from pyNN.standardmodels.cells import PointNeuron

from ..arrays import Array, Floats, Ints
from ..errors import MappingError
from ..limits import check_cell_count
from ..network import PopulationSpec
from . import cells
from .cell_values import as_sequences, per_cell
from .checks import check_cells, check_numbers
from .files import check_file_name, write_block
from .point_neurons import assembled
from .recorder import Recorder, merge_blocks
from .simulator import Simulator, State


class ID(int, common.IDMixin):
    """One cell. Its value is the cell's number in the network."""

    # Python cannot collect a cycle that runs through a NumPy array such as `all_cells`, so the
    # link is weak. The state of the `setup()` keeps the population alive.
    _parent: weakref.ref[Any]

    @property
    def parent(self) -> Any:
        if (population := self._parent()) is None:
            raise ValueError(f"cell {int(self)} belongs to an earlier setup().")
        return population

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # NumPy and `copy` probe for these, and expect AttributeError
            raise AttributeError(name)
        return super().__getattr__(name)

    def get_parameters(self) -> dict[str, Any]:
        """All of the cell's parameters, by name."""
        names = self.celltype.get_parameter_names()
        return dict(zip(names, _Cells.get(self.as_view(), names)))


def _simplified(values: Array, wanted: bool) -> Any:
    return simplify(values) if wanted else values


def _members(group: Any) -> list[Any]:
    return list(group.populations) if isinstance(group, common.Assembly) else [group]


def cell_numbers(group: Any) -> Ints:
    if isinstance(group, common.Assembly):
        return np.concatenate([cell_numbers(member) for member in group.populations])
    return group._spec.first + group._indices


class _Recordable:
    """Adds paths, and sharing one file, to PyNN's recording calls."""

    _state: State

    def record(
        self,
        variables: Any,
        to_file: Any = None,
        sampling_interval: float | None = None,
        locations: None = None,
    ) -> None:
        """Record a variable, a list of them, or "all". None stops recording the population."""
        if locations is not None:
            raise ValueError("the chips have point neurons, so record() takes no locations.")
        if isinstance(to_file, (str, os.PathLike)):
            to_file = check_file_name(to_file)
        for member in _members(self):
            if variables is None:
                member.recorder.reset()
            else:
                member.recorder.record(variables, member._indices, sampling_interval)
        if variables is not None and to_file is not None and not isinstance(to_file, bool):
            self._state.write_on_end.append((self, variables, to_file))

    def get_spike_counts(self, gather: bool = True) -> dict[int, int]:
        """The number of spikes of each recorded cell in this trial, by its ID."""
        counts: dict[int, int] = {}
        for member in _members(self):
            counts |= member.recorder.count(member._indices)
        return counts

    def mean_spike_count(self, gather: bool = True) -> float:
        """Per recorded cell, in this trial."""
        counts = self.get_spike_counts()
        return sum(counts.values()) / max(1, len(counts))

    def write_data(
        self: Any,
        io: Any,
        variables: Any = "all",
        gather: bool = True,
        clear: bool = False,
        annotations: dict[str, Any] | None = None,
        locations: None = None,
    ) -> None:
        """Write the recordings to a Neo IO, or to a path that ends in .pkl, .mat, .nix or .nwb."""
        block = self.get_data(variables)
        block.annotate(**annotations or {})
        write_block(block, io)
        if clear:  # only now, so that a failed write loses nothing
            for member in _members(self):
                member.recorder.clear()


class _Cells(_Recordable):
    """What a population and its views have in common."""

    _simulator: ClassVar[Simulator]
    _view_class: ClassVar[type]
    _spec: PopulationSpec
    _indices: Ints  # in the population
    celltype: Any
    recorder: Recorder
    size: int

    @property
    def _owner(self) -> str:
        return f"population {self._spec.label!r}"

    def _get_view(self, selector: Any, label: str | None = None) -> Any:
        return self._view_class(self, selector, label)

    def _in_own_names(self, values: dict[str, Any]) -> dict[str, Any]:
        return {cells.own_name(self.celltype, name): value for name, value in values.items()}

    def _check_names(self, names: Any) -> None:
        for name in names:
            if name not in self._spec.parameters:
                known = self.celltype.get_parameter_names()
                raise errors.NonExistentParameterError(name, self._spec.cell_type, known)

    def get(self, parameter_names: Any, gather: bool = False, simplify: bool = True) -> Any:
        """The parameters as the chip has them, without mismatch.

        With `simplify`, a value that all cells share comes back as one number.
        """
        if isinstance(parameter_names, str):
            return self._programmed(cells.own_name(self.celltype, parameter_names), simplify)
        return [_Cells.get(self, name, simplify=simplify) for name in parameter_names]

    def _programmed(self, name: str, shorten: bool) -> Any:
        self._check_names([name])
        spec = self._spec
        if spec.is_source or name == "i_offset":
            values = spec.parameters[name][self._indices]
        else:
            values = self._state.cell_parameter(spec, name)[self._indices]
        if values.dtype == object:
            values = as_sequences(values)
        return _simplified(values, shorten)

    def set(self, **parameters: Any) -> None:
        """Set parameters, each to a number, an array, a random distribution or a function of i."""
        parameters = self._in_own_names(parameters)
        self._check_names(parameters)
        updated, schema = dict(self._spec.parameters), self.celltype.get_schema()
        for name, value in parameters.items():
            self._state.generators.note(f"{name} of {self._owner}", value)
            updated[name] = updated[name].copy()
            updated[name][self._indices] = per_cell(
                self._owner, name, value, schema[name], self.size
            )
        check_cells(self._owner, updated, set(parameters))
        self._store(updated, set(parameters))

    def _store(self, parameters: dict[str, Array], changed: Set[str]) -> None:
        if self._spec.is_source:
            self._state.admit_input(self._spec, parameters)
        self._spec.parameters.update(parameters)
        self._state.parameters_changed(self._spec, set(changed), self._indices)

    def initialize(self, **initial_values: Any) -> None:
        """Set state variables now, and for the start of each later trial."""
        self._set_states(self._checked_states(initial_values))

    def _checked_states(self, given: dict[str, Any]) -> dict[str, Floats]:
        spec, known, checked = self._spec, self.celltype.default_initial_values, {}
        for name, value in self._in_own_names(given).items():
            if name not in known:
                raise errors.NonExistentParameterError(name, spec.cell_type, list(known))
            self._state.generators.note(f"the initial {name} of {self._owner}", value)
            checked[name] = per_cell(self._owner, name, value, float, self.size, copy=False)
            check_numbers(self._owner, f"the initial {name}", checked[name])
        return checked

    def _set_states(self, states: dict[str, Floats]) -> None:
        spec = self._spec
        for name, values in states.items():
            spec.initial_values.setdefault(name, np.zeros(spec.size))[self._indices] = values
            self._state.initial_values_changed(spec, name, self._indices)

    @property
    def initial_values(self) -> dict[str, LazyArray]:
        def lazy(values: Floats) -> LazyArray:
            return LazyArray(simplify(values[self._indices]), (self.size,), float)

        return {name: lazy(values) for name, values in self._spec.initial_values.items()}

    @initial_values.setter
    def initial_values(self, values: dict[str, Any]) -> None:
        self.initialize(**values)

    def _set_cell_initial_value(self, cell: ID, variable: str, value: float) -> None:
        cell.as_view().initialize(**{variable: value})

    def get_data(
        self,
        variables: Any = "all",
        gather: bool = True,
        clear: bool = False,
        locations: None = None,
    ) -> Any:
        """A Neo `Block` with a segment for each trial. `clear` empties the whole population's."""
        return self.recorder.get(variables, self._indices, clear=clear)


class Population(_Cells, common.Population):
    __doc__ = common.Population.__doc__
    _recorder_class = Recorder

    def __init__(
        self,
        size: Any,
        cellclass: Any,
        cellparams: dict[str, Any] | None = None,
        structure: Any = None,
        initial_values: dict[str, Any] | None = None,
        label: str | None = None,
    ) -> None:
        self._state = self._simulator.state
        if isinstance(cellclass, type):
            cellclass, cellparams = cellclass(**cellparams or {}), None
        super().__init__(size, cellclass, cellparams, structure, initial_values or {}, label)
        if self._spec.is_source:
            self._state.admit_input(self._spec, self._spec.parameters)
        self._state.add_population(self._spec)  # last, so that a refused population leaves no trace
        self._state.populations.append(self)

    def _create_cells(self) -> None:
        owner, chip = f"population {self.label!r}", self._state.chip
        if self.size < 1:
            raise ValueError(f"{owner} needs at least one cell, not {self.size}.")
        check_cell_count(owner, self._state.network.n_cells + int(self.size))
        if isinstance(self.celltype, PointNeuron):
            self.celltype = assembled(self.celltype, owner)
        cell_type = cells.standard_name(self.celltype, (*cells.SUPPORTED, *cells.OF_SPINNAKER))
        if cell_type is None:
            raise MappingError(
                f"{owner} is of type {type(self.celltype).__name__}, which has no counterpart on "
                f"{chip.name}. Its neuron is the {chip.native_neuron}: use one of the IF_curr_*, "
                "IF_cond_* or EIF_* types."
            )
        for name, value in self.celltype.parameter_space.items():
            self._state.generators.note(f"{name} of {owner}", value)
        schema = self.celltype.get_schema()
        parameters = {
            name: per_cell(owner, name, value, schema[name], self.size)
            for name, value in self.celltype.parameter_space.items()
        }
        check_cells(owner, parameters, set(parameters))
        first = self._state.network.n_cells
        self._spec = PopulationSpec(str(self.label), cell_type, first, int(self.size), parameters)
        self._spec.written_as = getattr(self.celltype, "written_as", "")
        self._indices = np.arange(self.size)
        self._mask_local = np.ones(self.size, dtype=bool)
        self.all_cells = np.empty(self.size, dtype=object)
        # With the link in a class of their own, the cells need no dictionary each.
        own_id = type("ID", (ID,), {"_parent": weakref.ref(self), "__module__": __name__})
        for index in range(self.size):
            self.all_cells[index] = own_id(first + index)


def _picks_none(selector: Any, size: int) -> bool:
    if isinstance(selector, slice):
        return not range(size)[selector]
    selector = np.asarray(selector)
    return not selector.any() if selector.dtype == bool else selector.size == 0


class PopulationView(_Cells, common.PopulationView):
    __doc__ = common.PopulationView.__doc__

    def __init__(self, parent: Any, selector: Any, label: str | None = None) -> None:
        if isinstance(selector, (slice, list, np.ndarray)) and _picks_none(selector, parent.size):
            raise ValueError(f"a view of {parent.label!r} needs at least one cell, and has none.")
        # PyNN sorts an array in place, which would change the user's.
        super().__init__(
            parent, selector.copy() if isinstance(selector, np.ndarray) else selector, label
        )
        self._state, self._spec = parent._state, parent._spec
        self._indices = parent._indices[self.mask]


class Assembly(_Recordable, common.Assembly):
    __doc__ = common.Assembly.__doc__

    @property
    def _state(self) -> State:  # type: ignore[override]
        state: State = self.populations[0]._state
        return state

    @property
    def receptor_types(self) -> list[str]:
        """In the cells' own order, which PyNN's version loses."""
        first, *others = (member.receptor_types for member in self.populations)
        return [name for name in first if all(name in other for other in others)]

    @property
    def position_generator(self) -> Callable[[Ints], Floats]:
        """Cells × axes, as for a population. PyNN's version has them the wrong way round."""
        positions = cache(lambda: self.positions.T)
        return lambda indices: positions()[indices]

    def __getitem__(self, index: Any) -> Any:
        """PyNN's version counts a negative index from the end of the first member."""
        if isinstance(index, (int, np.integer, list, tuple, np.ndarray)):
            index = np.arange(self.size)[list(index) if isinstance(index, tuple) else index]
        return super().__getitem__(index)

    def _shares(self, values: dict[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
        """Each member with its part of any array that spans the whole assembly."""
        shares, start = [], 0
        for member in self.populations:
            span = slice(start, start := start + member.size)
            schema = member.celltype.get_schema()
            spans = {
                name: value[span]
                for name, value in values.items()
                if isinstance(value, (list, np.ndarray))
                and len(value) == self.size
                and (schema.get(name) is not Sequence or not np.isscalar(value[0]))
            }
            shares.append((member, values | spans))
        return shares

    def get(self, parameter_names: Any, gather: bool = False, simplify: bool = True) -> Any:
        """The parameters of all members' cells, as for a population."""
        if not isinstance(parameter_names, str):
            return [self.get(name, simplify=simplify) for name in parameter_names]
        values = [
            _Cells.get(member, parameter_names, simplify=False) for member in self.populations
        ]
        return _simplified(np.concatenate(values), simplify)

    def set(self, **parameters: Any) -> None:
        """Set parameters in every member."""
        with ExitStack() as undo:
            for member, share in self._shares(parameters):
                before = dict(member._spec.parameters)
                member.set(**share)
                undo.callback(member._store, before, share.keys())
            undo.pop_all()

    def initialize(self, **initial_values: Any) -> None:
        """Set state variables in every member."""
        for member, share in self._shares(initial_values):
            member.initialize(**share)

    def get_data(
        self,
        variables: Any = "all",
        gather: bool = True,
        clear: bool = False,
        annotations: dict[str, Any] | None = None,
    ) -> Any:
        """One Neo `Block` for all members."""
        members = self.populations
        block = merge_blocks([m.get_data(variables) for m in members], [m.size for m in members])
        block.name, block.description = self.label, self.describe()
        block.annotate(**annotations or {})
        if clear:  # only now, since two members may be views of one population
            for member in self.populations:
                member.recorder.clear()
        return block
