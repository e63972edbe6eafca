"""Hardware numbers, as dataclass fields that say their unit and where they come from."""

from dataclasses import field, fields, replace
from typing import Any, NamedTuple

from ...options import is_number


class Fact(NamedTuple):
    name: str
    value: Any
    unit: str
    published: bool
    positive: bool
    settable: bool


def _fact(value: Any, unit: str, **marks: bool) -> Any:
    unmarked = {"published": False, "positive": False, "settable": False}
    return field(default=value, metadata={"unit": unit, **unmarked, **marks})


def published(value: Any, unit: str) -> Any:
    """A number that a paper gives."""
    return _fact(value, unit, published=True)


def from_authors(value: Any, unit: str) -> Any:
    """A number from the software of the chip's makers, which no paper confirms."""
    return _fact(value, unit)


def assumed(value: Any, unit: str, *, positive: bool = False) -> Any:
    """Our own choice, which users can change. It must not be negative, nor zero if `positive`."""
    return _fact(value, unit, positive=positive, settable=True)


def facts_of(chip: Any) -> list[Fact]:
    return [Fact(f.name, getattr(chip, f.name), **f.metadata) for f in fields(chip) if f.metadata]


def with_assumptions(chip: Any, changes: dict[str, Any]) -> Any:
    """A copy of the chip with some of its assumed values changed."""
    assumptions = {fact.name: fact for fact in facts_of(chip) if fact.settable}
    for name, value in changes.items():
        if name not in assumptions:
            raise ValueError(
                f"{name!r} is not an assumption of {chip.name}. It has: {', '.join(assumptions)}."
            )
        fact = assumptions[name]
        if not is_number(value) or value < 0 or (value == 0 and fact.positive):
            bound = "above zero" if fact.positive else "of zero or more"
            raise ValueError(f"{name} must be a number {bound} ({fact.unit}), not {value!r}.")
        if isinstance(fact.value, int) and value != int(value):
            raise ValueError(f"{name} must be a whole number of {fact.unit}, not {value!r}.")
    return replace(chip, **{k: type(assumptions[k].value)(v) for k, v in changes.items()})
