"""The network that a fit puts on the chips in place of the script's."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...arrays import Bools, Floats, Ints
from ...mapper.deviations import Deviation
from ...network import Network, PopulationSpec

NO_PROJECTION = -1


class Synapses(NamedTuple):
    """One entry for each. Several in parallel may stand for one connection of the script's."""

    source: Ints
    target: Ints
    inhibitory: Bools
    weight: Floats  # without its sign, as the chip's neuron takes it
    delay: Floats
    projection: Ints  # the number of the script's, or NO_PROJECTION if it serves a helper
    connection: Ints  # within that projection


class Hold(NamedTuple):
    """Parameters that a remedy has built into something else, so the script cannot set them."""

    population: int  # its number
    parameters: tuple[str, ...] | None  # by the script's names; None for all but `i_offset`
    reason: str  # completes "since ..."

    def covers(self, name: str) -> bool:
        return name != "i_offset" if self.parameters is None else name in self.parameters


@dataclass
class Design:
    """All times are the script's. The chip takes `stretch` times as long for everything.

    The script's cells keep their numbers. *Helpers* are further neurons, such as relays, and are
    numbered after them.
    """

    stretch: float
    populations: list[PopulationSpec]  # the script's, then the helpers'; all of native types
    synapses: Synapses
    kept: list[int]  # the script's projections that keep one synapse for each connection
    chips: int | None = None  # the limit under which it was placed
    loses: bool = False  # whether the mapper may drop its synapses
    holds: list[Hold] = field(default_factory=list)
    # [inhibitory, the script's cell] → a factor for the weights that the fit has not chosen singly
    gains: Floats | None = None


@dataclass
class Fit:
    chip: str
    chip_seed: int | None  # None for a fit for any die
    timestep: float
    written: Network  # what the script had built by its first run(), without its input
    design: Design | None  # None if nothing helped, so that the script runs as it is
    departures: list[Deviation] = field(default_factory=list)  # for the mapping report
    conditions: dict[str, object] = field(default_factory=dict)  # effects and assumed values
    unseeded: bool = False  # whether the script draws another network in each run, if left alone
    calibrated: bool = False  # whether it was made on a calibrated die
    is_of_format_1: bool = False
