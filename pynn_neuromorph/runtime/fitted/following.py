"""Which of a script's changes a design can follow, and how a value moves with the script's."""

from collections.abc import Iterable

import numpy as np

from ...arrays import Bools, Floats
from ...errors import MappingError
from ...mapper.deviations import differs
from ...network import PopulationSpec, ProjectionSpec
from .design import Hold
from .native import is_a_time

_ADVICE = "Fit the script with that change in it, and the fit leaves the value free."


def moved(name: str, value: Floats, then: Floats, now: Floats) -> Floats:
    """As far as from `then` to `now`: a time by that factor, and any other by that step."""
    if is_a_time(name) and then.all():
        return value * (now / then)
    return value + (now - then)


def check_neurons(
    holds: Iterable[Hold], then: PopulationSpec, now: PopulationSpec, names: set[str]
) -> None:
    for hold in holds:
        for name in filter(hold.covers, sorted(names)):
            if differs(then.parameters[name], now.parameters[name]).any():
                raise MappingError(
                    f"{name} of population {now.label!r} cannot change under this fit, since "
                    f"{hold.reason}. {_ADVICE}"
                )


def check_synapses(
    then: ProjectionSpec, values: dict[str, Floats], is_made: Bools, shortest_delay: Floats
) -> None:
    """For a projection whose synapses the fit has chosen. Arrays are by connection.

    `shortest_delay` is NaN where the delay is no longer the host's to give.
    """
    for name, new in values.items():
        old, reason = then.parameters[name], ""
        if not (changed := differs(old, new)).any():
            continue
        if name == "weight":
            reason = _why_not_weights(old, new, is_made)
        elif np.isnan(shortest_delay[changed]).any():
            reason = "the chip's latency, the network's speed or further neurons make that delay"
        elif (new < shortest_delay - 1e-9).any():
            reason = "a part of that delay has gone into the time that the neurons take to answer"
        if reason:
            raise MappingError(
                f"{name} of projection {then.label!r} cannot change like that under this fit, "
                f"since {reason}. {_ADVICE}"
            )


def _why_not_weights(old: Floats, new: Floats, is_made: Bools) -> str:
    if np.any((old == 0) & (new != 0)):
        return "it now has weights where it had none, and so the fit has no synapses for them"
    factors = new[old != 0] / old[old != 0]
    if is_made[old != 0].all() or np.allclose(factors, factors[0], rtol=1e-6, atol=0):
        return ""
    return (
        "some of its connections have no synapse, and the others carry their share. Its weights "
        "can only change all by one factor"
    )
