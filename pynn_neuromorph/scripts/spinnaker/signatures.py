"""Gives PyNN's classes the constructors and attributes that they have in sPyNNaker."""

from typing import Any, ClassVar

import numpy as np
from pyNN.parameters import ParameterSpace


def no_effect(*arguments: Any, **keywords: Any) -> None:
    """It steers SpiNNaker's own resources, and has no effect here."""


def as_count(number: Any) -> Any:
    """sPyNNaker takes a count such as `n / 2`, if it is whole."""
    is_whole = isinstance(number, float) and np.isclose(number, np.rint(number))
    return round(number) if is_whole else number


class InSpinnakerOrder:
    """Takes its arguments by position too, and drops those that only steer SpiNNaker."""

    _positional: ClassVar[tuple[str, ...]] = ()
    _idle: ClassVar[tuple[str, ...]] = ("verbose", "pad_to_length")

    def __init__(self, *values: Any, **keywords: Any) -> None:
        named = dict(zip(self._positional, values))
        if len(named) < len(values) or named.keys() & keywords.keys():
            raise TypeError(
                f"{type(self).__name__} takes, in order: {', '.join(self._positional)}."
            )
        given = {k: value for k, value in (named | keywords).items() if k not in self._idle}
        super().__init__(**self._for_pynn(given))

    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return arguments


class WithParameterAttributes(InSpinnakerOrder):
    """A model whose parameters can be read and set as its attributes."""

    parameter_space: ParameterSpace

    def _holder(self, name: str) -> Any:
        """This model, or the part of it that has the parameter."""
        parts = (self, *map(vars(self).get, ("timing_dependence", "weight_dependence")))
        spaces = (vars(part).get("parameter_space") for part in parts if part is not None)
        own = getattr(type(self), "aliases", {}).get(name, name)
        return next(((s, own) for s in spaces if s is not None and own in s.keys()), None)  # noqa: SIM118

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or (found := self._holder(name)) is None:
            raise AttributeError(f"{type(self).__name__} has no attribute or parameter {name!r}")
        space, own = found
        return getattr(space[own].base_value, "value", space[own].base_value)

    def __setattr__(self, name: str, value: Any) -> None:
        if found := self._holder(name):
            found[0].update(**{found[1]: value})
        else:
            super().__setattr__(name, value)


def derived(name: str, mixin: type, base: type, positional: str, **members: Any) -> type:
    """`base` with the mixin. `positional` has the arguments' names, with spaces between."""
    members |= {"_positional": tuple(positional.split()), "__doc__": base.__doc__}
    return type(name, (mixin, base), members)
