"""The one way to watch a run: a session tells its observers of a few named moments."""

from typing import TYPE_CHECKING, Literal, NamedTuple

from ..arrays import Floats, Ints

if TYPE_CHECKING:  # the command line imports this module, and must start quickly
    from ..emulator.engines.base import Spikes
    from .session import Session


class Change(NamedTuple):
    """A call of the script's that has given values to cells or connections."""

    call: Literal["set", "initialize", "set_synapses"]
    owner: int  # the number of the population or projection
    values: dict[str, Floats]  # for all of the owner's cells or connections, after the call
    indices: Ints | slice = slice(None)  # those that the call was about


class Observer:
    """Each method does nothing until a subclass says otherwise. An exception reaches the script."""

    def changed(self, change: Change) -> None:
        """The arrays are the network's own, so copy what you keep."""

    def currents_changed(self) -> None:
        """A current source was injected, or got new parameters."""

    def before_run(self, session: "Session") -> None:
        """The network is built. What is changed here takes part in the run."""

    def spiked(self, inputs: list["Spikes"], neurons: list["Spikes"]) -> None:
        """All spikes of a part of a run, recorded or not. The wall clock decides on the parts."""

    def after_run(self, session: "Session", start: int) -> None:
        """It has run from the step `start` to its present one."""

    def before_reset(self, session: "Session") -> None:
        """The last chance to read what this trial has learned."""
