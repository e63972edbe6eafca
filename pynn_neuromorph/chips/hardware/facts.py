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


def published(value: Any, unit: str) -> Any:
    return field(default=value, metadata={"unit": unit, "published": True, "positive": False})


def assumed(value: Any, unit: str, *, positive: bool = False) -> Any:
    """Our own choice, which users can change. It must not be negative, nor zero if `positive`."""
    return field(default=value, metadata={"unit": unit, "published": False, "positive": positive})


def facts_of(chip: Any) -> list[Fact]:
    return [Fact(f.name, getattr(chip, f.name), **f.metadata) for f in fields(chip) if f.metadata]


def with_assumptions(chip: Any, changes: dict[str, Any]) -> Any:
    """A copy of the chip with some of its assumed values changed."""
    assumptions = {fact.name: fact for fact in facts_of(chip) if not fact.published}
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
