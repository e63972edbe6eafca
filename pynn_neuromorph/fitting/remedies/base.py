"""The one shape of a remedy."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from ..draft import Draft
from ..lab import Lab


class Applied(NamedTuple):
    draft: Draft
    action: str  # a sentence for the report: what was done, and why


class Remedy(ABC):
    name: ClassVar[str]
    cause: str  # the entry of the distortion budget that it answers

    @abstractmethod
    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        """A changed copy of the draft, or None if it does not have this trouble."""


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
