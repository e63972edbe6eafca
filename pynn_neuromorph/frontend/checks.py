"""Checks a script's values where it gives them, so that an error points at the right line."""

from typing import Any

import numpy as np
from pyNN.errors import ConnectionError as SynapseError
from pyNN.errors import InvalidParameterValueError

from ..arrays import Array, Bools, Floats

WEIGHT_NAMES = {"weight", "w_min", "w_max"}
_ABOVE_ZERO = {
    *("cm", "g_leak", "tau_m", "tau_syn_E", "tau_syn_I", "tau_w", "tau_sfa", "tau_rr"),
    *("alpha", "dt", "tau_homeostasis"),
}
_NOT_NEGATIVE = {
    "tau_refrac",
    "delta_T",
    "rate",
    "beta",
    "start",
    "duration",
    "stdev",
    "q_rr",
    "target_rate",
}
_MAY_BE_INFINITE = {"duration", "stop"}


def require(good: Bools, values: Any, owner: str, name: str, rule: str) -> None:
    if np.count_nonzero(good) < good.size:
        found = np.ravel(values)[np.argmin(good)]
        raise InvalidParameterValueError(f"{owner}: {name} must be {rule}, but is {found:g}.")


def check_numbers(owner: str, name: str, values: Array) -> None:
    usable = values > -np.inf if name in _MAY_BE_INFINITE else np.isfinite(values)
    require(usable, values, owner, name, "a finite number")
    if name in _ABOVE_ZERO:
        require(values > 0, values, owner, name, "above zero")
    elif name in _NOT_NEGATIVE:
        require(values >= 0, values, owner, name, "zero or more")


def check_times(owner: str, name: str, times: Floats) -> None:
    if times.ndim != 1:
        raise InvalidParameterValueError(f"{owner}: {name} must be a flat list of times.")
    require(np.isfinite(times) & (times >= 0), times, owner, name, "finite and not negative")
    backwards = times[1:] < times[:-1]
    if backwards.any():
        at = backwards.argmax()
        raise InvalidParameterValueError(
            f"{owner}: {name} must be in rising order, but {times[at + 1]:g} follows {times[at]:g}."
        )


def check_cells(owner: str, parameters: dict[str, Array], changed: set[str]) -> None:
    for name in sorted(changed):
        if parameters[name].dtype != object:
            check_numbers(owner, name, parameters[name])
        elif name in ("spike_times", "tbins"):
            for index, times in enumerate(parameters[name]):
                check_times(f"cell {index} of {owner}", name, times)
    if "v_reset" in parameters:
        _check_reset(owner, parameters)
    elif "tau_refrac" in parameters:
        busy = parameters["rate"] * parameters["tau_refrac"] / 1000
        require(busy <= 1, parameters["rate"], owner, "rate", "at most 1/tau_refrac")
    elif "tbins" in parameters:
        for a, b, bins in zip(parameters["a"], parameters["b"], parameters["tbins"]):
            if not len(a) == len(b) == len(bins):
                raise InvalidParameterValueError(f"{owner}: a, b and tbins must have one length.")
            for name, values in (("a", a), ("b", b)):
                require(np.isfinite(values) & (values > 0), values, owner, name, "above zero")


def _check_reset(owner: str, parameters: dict[str, Array]) -> None:
    reset, fires_at = parameters["v_reset"], parameters["v_thresh"]
    if "v_spike" in parameters:
        fires_at = np.where(parameters["delta_T"] > 0, parameters["v_spike"], fires_at)
    require(reset < fires_at, reset, owner, "v_reset", "below the voltage at which the cell fires")
    if "v_floor" in parameters:
        require(reset >= parameters["v_floor"], reset, owner, "v_reset", "at least v_floor")


def check_weights(owner: str, weights: Floats, *, inhibitory: bool, conductances: bool) -> None:
    if inhibitory and not conductances:
        good, rule = weights <= 0, "negative or zero for an inhibitory current"
    else:
        kind = "a conductance" if conductances else "an excitatory synapse"
        good, rule = weights >= 0, f"positive or zero for {kind}"
    if not np.isfinite(weights).all():
        good, rule = np.isfinite(weights), "finite"
    if not good.all():
        raise SynapseError(
            f"{owner}: weights must be {rule}, but one is {weights[good.argmin()]:g}."
        )


def check_delays(
    owner: str, delays: Floats, timestep: float, limits: tuple[float | None, float | None]
) -> None:
    """As in NEST, a delay is compared with its limits after rounding to the time step."""
    least, most = limits[0] or timestep, limits[1] or timestep * 2**24
    good = (delays >= least - timestep / 2) & (delays < most + timestep / 2)
    if not good.all():
        raise SynapseError(
            f"{owner}: a delay of {delays[good.argmin()]:g} ms is outside the range of {least:g} "
            f"to {most:g} ms that the timestep, min_delay and max_delay of setup() allow."
        )
