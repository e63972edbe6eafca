"""sPyNNaker's current sources: PyNN's, with other defaults and other rounding of their times."""

import warnings
from typing import Any, ClassVar

import numpy as np

from ...runtime.notices import levels_to_user
from .signatures import InSpinnakerOrder, derived

# In the order of the arguments. Each is zero, or empty, by default.
_ARGUMENTS = {
    "DCSource": "amplitude start stop",
    "ACSource": "start stop amplitude offset frequency phase",
    "StepCurrentSource": "times amplitudes",
    "NoisyCurrentSource": "mean stdev start stop dt rng",
}
_GRID_TOLERANCE = 1e-6  # of a step


class _CurrentSource(InSpinnakerOrder):
    _idle: ClassVar[tuple[str, ...]] = ("rng",)  # all noise comes from `rng_seed`
    _state: Any

    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        if "times" in self._positional:
            return {"times": [], "amplitudes": []} | arguments
        if "stop" not in arguments:
            warnings.warn(
                f"As on SpiNNaker, this {type(self).__name__} stops at 0 ms, and gives no current. "
                "PyNN's would never stop. Give it a stop.",
                stacklevel=levels_to_user(),
            )
        return {name: 0.0 for name in self._positional if name not in ("dt", "rng")} | arguments

    def set_parameters(self, copy: bool = True, **parameters: Any) -> None:
        """A time is rounded down to the time step."""
        for name in parameters.keys() & {"start", "stop", "times"}:
            given = getattr(parameters[name], "value", parameters[name])
            exact = np.asarray(given, float) / self._state.dt
            steps = np.floor(exact + _GRID_TOLERANCE)
            if name == "times":  # those within one step must stay in order, and are rounded later
                steps += np.maximum(exact - steps, 0) / 4
            parameters[name] = self._state.time_of(steps).tolist()
        super().set_parameters(copy, **parameters)  # type: ignore[misc]


def current_sources(backend: Any) -> dict[str, type]:
    """Those of sPyNNaker's main module."""
    return {
        name: derived(name, _CurrentSource, getattr(backend, name), arguments)
        for name, arguments in _ARGUMENTS.items()
    }
