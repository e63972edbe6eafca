"""The current sources."""

from typing import Any, ClassVar

import numpy as np
from pyNN import common, errors
from pyNN.parameters import ParameterSpace, Sequence
from pyNN.standardmodels import StandardCurrentSource, electrodes

from ..arrays import NO_INTS, Floats
from ..emulator.stimulus.currents import Waveform
from .cells import same_names, standard_name
from .checks import check_numbers
from .populations import cell_numbers
from .simulator import Simulator

_KINDS = (
    *(electrodes.DCSource, electrodes.ACSource),
    *(electrodes.StepCurrentSource, electrodes.NoisyCurrentSource),
)


class _CurrentSource(StandardCurrentSource):
    _simulator: ClassVar[Simulator]

    def __init__(self, **parameters: Any) -> None:
        self._state = self._simulator.state
        self._waveform = Waveform(str(standard_name(self, _KINDS)), {}, self._state.dt)
        if "dt" in self.default_parameters:  # PyNN's default of 0.1 ms need not fit the time step
            parameters.setdefault("dt", self._state.dt)
        super().__init__(**parameters)
        self.set_parameters(**self.default_parameters | parameters)

    def __getattr__(self, name: str) -> Any:
        if not self.has_parameter(name):
            raise AttributeError(f"{type(self).__name__} has no attribute or parameter {name!r}")
        value = self._waveform.parameters[name]
        return value.copy() if isinstance(value, np.ndarray) else value

    def set_parameters(self, copy: bool = True, **parameters: Any) -> None:
        """Change parameters, with effect from the next `run()`."""
        kind, updated = self._waveform.kind, dict(self._waveform.parameters)
        for name, value in parameters.items():
            if not self.has_parameter(name):
                raise errors.NonExistentParameterError(name, kind, self.get_parameter_names())
            if isinstance(self.default_parameters[name], Sequence):
                updated[name] = np.array(getattr(value, "value", value), dtype=float, ndmin=1)
            else:
                lazy = ParameterSpace({name: value}, {name: float}, (1,))[name]
                updated[name] = float(np.ravel(lazy.evaluate())[0])
            check_numbers(kind, name, np.asarray(updated[name]))
        if "times" in parameters:
            self._check_step_times(updated["times"])
        self._waveform.parameters = self._on_grid(updated) if "times" in updated else updated
        self._state.currents_changed()

    @staticmethod
    def _check_step_times(times: Floats) -> None:
        if (times < 0).any() or (np.diff(times) <= 0).any():
            raise ValueError(
                "StepCurrentSource: times must not be negative, and must be increasing."
            )

    def _on_grid(self, steps: dict[str, Floats]) -> dict[str, Floats]:
        """Of several steps that round to one time, the last one counts."""
        times, amplitudes = steps["times"], steps["amplitudes"]
        if len(times) != len(amplitudes):
            return steps  # the other list may be about to be set; run() refuses this state
        stamps = np.rint(times / self._state.dt)
        last = np.diff(stamps, append=np.inf) > 0
        return {"times": self._state.time_of(stamps[last]), "amplitudes": amplitudes[last]}

    def get_parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.get_parameter_names()}

    def inject_into(self, cells: Any, location: None = None) -> None:
        """Inject into a population, a view, an assembly, or a list of cells."""
        if isinstance(cells, common.IDMixin):
            cells = [cells]
        groups = [cells] if hasattr(cells, "all_cells") else list(cells)
        groups = [g.as_view() if isinstance(g, common.IDMixin) else g for g in groups]
        for group in groups:
            if not group.injectable:
                raise TypeError("Can't inject current into a spike source.")
            if group._state is not self._simulator.state:
                raise ValueError(f"{group.label!r} belongs to an earlier setup() or another chip.")
        self._attach(np.concatenate([NO_INTS, *map(cell_numbers, groups)]))

    def _attach(self, cells: Any) -> None:
        state = self._simulator.state
        if state is not self._state:  # a source can serve one setup() after another
            self._state = state
            self._waveform = Waveform(self._waveform.kind, self._waveform.parameters, state.dt)
        self._waveform.check()
        state.inputs.add_waveform(self._waveform, cells)
        state.currents_changed()

    def record(self) -> None:
        """Record the current. Of a noisy source's cells, the first one's is recorded."""
        self._attach(NO_INTS)
        if self._waveform.recorded is None:
            self._waveform.recorded, self._waveform.recorded_from = [], self._state.step

    def _get_data(self) -> tuple[Floats, Floats]:
        waveform, state = self._waveform, self._state
        if waveform.recorded is None:
            raise errors.NothingToWriteError(
                f"this {waveform.kind} is not recorded. Call its record()."
            )
        values = np.concatenate([*waveform.recorded, waveform.values(np.array([state.step]), 1)[0]])
        return state.time_of(waveform.recorded_from + np.arange(len(values))), values


def current_sources(simulator: Simulator) -> dict[str, type]:
    common_members = {"_simulator": simulator, "__module__": simulator.name}
    return {
        kind.__name__: type(
            kind.__name__,
            (_CurrentSource, kind),
            common_members | {"translations": same_names(kind), "__doc__": kind.__doc__},
        )
        for kind in _KINDS
    }
