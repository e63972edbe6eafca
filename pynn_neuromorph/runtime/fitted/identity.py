"""Checks that a fit belongs to the chip and the network that it is used with."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...chips.hardware.chip import Chip
from ...chips.hardware.facts import facts_of
from ...errors import MappingError, MappingWarning
from ...mapper.deviations import Deviation
from ...network import Network
from ...options import Options
from ..notices import levels_to_user
from .design import Fit

ANOTHER_NETWORK = "is a fit for another network"
_INPUTS = ("i_offset",)  # may differ, like the sources, the currents and the initial values
_TOLERANCE = 1e-4  # of the largest value, since another machine may train slightly other weights
# The NIR import has since moved quantised weights by up to 0.2 %, to settle ties at the threshold.
_TOLERANCE_OF_FORMAT_1 = 3e-3


def conditions_of(chip: Chip, options: Options) -> dict[str, Any]:
    """Besides the die, what decides how a design behaves."""
    assumed = {fact.name: fact.value for fact in facts_of(chip) if fact.settable}
    assumed.pop("speed_up", None)  # which changes nothing but the slow leakage
    return {"effects": sorted(options.effects), **assumed}


def other_conditions(fit: Fit, name: str, chip: Chip, options: Options) -> list[Deviation]:
    """Where this chip is not the one that the fit has corrected. `name` is the file's."""
    now = conditions_of(chip, options)
    others: dict[str, tuple[Any, Any]] = {}
    if fit.chip_seed is not None:
        others["die"] = (fit.chip_seed, int(options.chip_seed))
    others |= {what: (then, now[what]) for what, then in fit.conditions.items() if what in now}
    return [
        Deviation(
            *("the fit", what, _in_words(then), _in_words(here)),
            f"{name} was fitted for {what} {_in_words(then)}, not {what} {_in_words(here)}. It "
            "runs, but corrects errors that this chip may not have. Fit again for the best result",
            "mismatch",
        )
        for what, (then, here) in others.items()
        if then != here and fit.design
    ]


def _in_words(value: Any) -> str:
    return (",".join(value) or "none") if isinstance(value, list) else str(value)


def check_timestep(fit: Fit, name: str, timestep: float) -> None:
    if not np.isclose(fit.timestep, timestep, rtol=1e-9, atol=0):
        raise MappingError(
            f"{name} was fitted with a time step of {fit.timestep:g} ms, and not "
            f"{timestep:g} ms. Use that step, or fit again."
        )


def check_network(fit: Fit, name: str, network: Network) -> None:
    tolerance = _TOLERANCE_OF_FORMAT_1 if fit.is_of_format_1 else _TOLERANCE
    for difference in _differences(fit.written, network, tolerance):
        raise MappingError(
            f"{name} {ANOTHER_NETWORK}: {difference}. Only the input may differ. If the "
            "script draws its network at random, give it a seed; otherwise fit it again."
        )
    if fit.is_of_format_1 and (slight := next(_differences(fit.written, network), None)):
        message = (
            f"{name} was saved by an earlier version, and {slight} now, by less than "
            f"{100 * tolerance:g} %. The fit still holds."
        )
        warnings.warn(message, MappingWarning, stacklevel=levels_to_user())


def as_first_built(written: Network, network: Network) -> Network:
    """The script's network now, with the input that the fit saw. Its changes count from here."""
    populations = []
    for old, new in zip(written.populations, network.populations):
        inputs = {name: v for name, v in old.parameters.items() if name in _INPUTS}
        populations.append(replace(new, parameters=new.parameters | inputs))
    projections = [replace(p, parameters=dict(p.parameters)) for p in network.projections]
    return Network(populations, projections)


def is_same_network(one: Network, other: Network) -> bool:
    return not any(_differences(one, other))


def _differences(then: Network, now: Network, tolerance: float = _TOLERANCE) -> Iterator[str]:
    def alike(old: Floats, new: Floats | None) -> bool:
        margin = tolerance * np.abs(np.nan_to_num(old, posinf=0, neginf=0)).max(initial=0)
        return new is not None and np.allclose(old, new, rtol=0, atol=margin, equal_nan=True)

    for what in ("populations", "projections"):
        fitted, built = len(getattr(then, what)), len(getattr(now, what))
        if fitted != built:
            yield f"it has {fitted} {what}, and the script has {built}"
    for old, new in zip(then.populations, now.populations):
        subject = f"population {new.label!r}"
        if old.size != new.size:
            yield f"{subject} has {new.size} cells, and had {old.size}"
        if old.cell_type != new.cell_type and not (old.is_source and new.is_source):
            yield f"{subject} is of type {new.cell_type}, and was of type {old.cell_type}"
        for parameter, values in old.parameters.items():
            if parameter not in _INPUTS and not alike(values, new.parameters.get(parameter)):
                yield f"{subject} has another {parameter}"
    for before, after in zip(then.projections, now.projections):
        subject = f"projection {after.label!r}"
        if (before.synapse_type, before.inhibitory) != (after.synapse_type, after.inhibitory):
            yield f"{subject} has another type of synapse or receptor"
        if not all(
            np.array_equal(getattr(before, k), getattr(after, k)) for k in ("sources", "targets")
        ):
            yield f"{subject} joins other cells"
        # A projection that keeps its rule may start from anywhere.
        for parameter, values in before.parameters.items() if before.is_static else ():
            if not alike(values, after.parameters.get(parameter)):
                yield f"{subject} has another {parameter}"
