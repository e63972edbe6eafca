"""The one shape of a remedy."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from ..draft import Draft
from ..lab import Lab

_MOST_EFFORT = 30.0  # limit: after this, a remedy begins no further round


class Applied(NamedTuple):
    draft: Draft
    action: str  # a sentence for the report: what was done, and why
    limit: str = ""  # another, if more chips would have let it do better


class Remedy(ABC):
    name: str
    cause: str  # the entry of the distortion budget that it answers

    @abstractmethod
    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        """A changed copy of the draft, or None if it does not have this trouble."""


def rounds(most: int, lab: Lab) -> Iterator[int]:
    """As many as are wanted, or fewer for a network whose runs are slow."""
    limit = lab.spent.effort + _MOST_EFFORT
    return takewhile(lambda _: lab.spent.effort < limit, range(most))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
