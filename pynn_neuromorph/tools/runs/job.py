"""One run of a script, and what comes of it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import ComparisonError, MappingError
from ...scripts import naming_flags
from .observation import Observation

if TYPE_CHECKING:
    from .tape import Tape


@dataclass(frozen=True)
class Job:
    script: Path  # absolute
    arguments: tuple[str, ...]
    chip: str
    options: dict[str, Any]  # these win over the script's setup()
    start_in: Path = field(default_factory=Path.cwd)
    folder: Path | None = None  # where the script's output and files are kept
    reference: str | None = None  # the simulator that stands in for the chip
    other_input: int = (
        0  # which further draw of the random input spikes and currents, and the noise
    )
    nudged: bool = False  # start each membrane a hair's breadth away
    map_only: bool = False  # stop at the first run()
    picture: bool = False
    scores: tuple[str, ...] = ()  # global variables of the script, read at its end
    taped_on: str | None = None  # make a tape, with this chip's ideal form in the chip's place
    as_written: bool = False  # leave out any fit, even one that the script asks for
    unpinned: bool = False  # let unseeded generators draw what they like

    def with_options(self, **options: Any) -> "Job":
        return replace(self, options=self.options | options)

    def ideal(self) -> "Job":
        """The same with no fit and every effect off, and no complaint about what is left."""
        return replace(self.with_options(effects=(), strict=False), as_written=True)


@dataclass(frozen=True)
class Failure:
    message: str
    does_not_fit: bool = False

    def for_command_line(self) -> str:
        """The message with flags for options, unless it is the script's own traceback."""
        return naming_flags(self.message) if self.does_not_fit else self.message

    def error(self) -> Exception:
        if self.does_not_fit:
            return MappingError(self.message.replace("MappingError: ", "", 1))
        return ComparisonError(self.message)


@dataclass
class Result:
    observation: Observation
    mapping: dict[str, Any] = field(default_factory=dict)  # empty for a reference
    picture: bytes = b""  # the synapse matrices, as PNG
    chip_only: list[str] = field(default_factory=list)  # what no software simulator has
    speed_up: float = 1.0
    power: float | None = None
    notes: list[str] = field(default_factory=list)
    scores: dict[str, float] = field(default_factory=dict)  # one may be NaN
    tape: "Tape | None" = None
    fitted: bool = False


Outcome = Result | Failure


def required(outcome: Outcome) -> Result:
    if isinstance(outcome, Failure):
        raise outcome.error()
    return outcome
