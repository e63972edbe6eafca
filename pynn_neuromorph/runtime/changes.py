"""The one place that says what each kind of change outdates.

A change is only noted when the script makes it. It reaches the images when they are next needed
(`Changes`), and from there the running circuit when the next run begins (`Stale`).

    the script                          in the images             in the circuit
    sets a neuron's parameters          its biases                NEURONS; WEIGHTS if they scale
    sets static weights, w_min, w_max   their registers           WEIGHTS
    sets a learned weight or x          that state                LEARNERS
    calls reset()                       all learned states        TRIAL, LEARNERS
    sets i_offset or a current source   its currents              OFFSETS; TRAINS, NEURONS
    sets a rule's input                 that value, at once       that value, at once
    sets anything else of a projection  the layout                WIRING
    adds a population or a projection   the layout                WIRING
    writes a register or a bias         that one, at once         WIRING

Spike sources and initial values are the host's, and outdate no image. New values
that do not suit the old layout, such as a threshold that a shared bias cannot give, outdate it too.
"""

from dataclasses import dataclass, field
from enum import Flag, auto
from functools import reduce
from operator import or_

from ..mapper.edits import Edits
from ..mapper.rewriting import Rewritten
from ..network import PopulationSpec, ProjectionSpec

_WEIGHTS = {"weight", "w_min", "w_max"}
_LEARNED = {"weight", "x"}

# The parameters that decide nothing of where a synapse lies, for the types that have more than
# the weight.
_PLAIN_VALUES = {"StopLearningSynapse": {"w_min", "w_max", "x"}}


class Stale(Flag):
    """What the next run has to take anew from the images."""

    NOTHING = 0
    WIRING = auto()  # the whole circuit, which inherits the old one's state
    NEURONS = auto()  # their parameters
    WEIGHTS = auto()  # of the synapses that do not learn
    LEARNERS = auto()  # all values of the synapses that do
    OFFSETS = auto()
    TRAINS = auto()  # the sizes of the host's events, and the time that they leave to spikes
    TRIAL = auto()  # all state goes back to the start
    PACE = auto()  # how much work a step can be
    NOTICES = auto()  # there may be deviations that the user has not been told


@dataclass
class Changes:
    """What the script has changed since the images were written."""

    edits: Edits = field(default_factory=Edits)
    outdate_layout: bool = False
    outdate_pace: bool = False

    def __bool__(self) -> bool:
        return self.outdate_layout or bool(self.edits)

    def network_grew(self) -> None:
        self.outdate_layout = True

    def neurons_set(self, population: PopulationSpec, names: set[str]) -> None:
        if "i_offset" in names:
            self.edits.offsets.add(population)
        if names - {"i_offset"}:
            self.edits.neurons.add(population)
            self.outdate_pace |= "tau_refrac" in names

    def synapses_set(self, projection: ProjectionSpec, names: set[str]) -> None:
        self.edits.synapses.setdefault(projection, set()).update(names)
        self.outdate_layout |= not names <= _PLAIN_VALUES.get(projection.synapse_type, {"weight"})

    def learning_reset(self, projection: ProjectionSpec) -> None:
        self.edits.restarted.add(projection)

    def stale_after(self, done: Rewritten) -> Stale:
        """What the circuit lacks once these changes have been written into the old layout."""
        lacks = {
            Stale.NEURONS: self.edits.neurons,
            Stale.WEIGHTS: done.cores,
            Stale.LEARNERS: done.learners,
            Stale.PACE: self.outdate_pace,
        }
        return reduce(or_, (flag for flag, holds in lacks.items() if holds), Stale.NOTHING)

    def overrule_weights(self, projection: ProjectionSpec) -> bool:
        """Whether the script's new values win over a register write to a fixed weight."""
        return bool(self.edits.synapses.get(projection, set()) & _WEIGHTS)

    def overrule_learning(self, projection: ProjectionSpec) -> bool:
        """Whether they win over a register write to a learned state."""
        named = self.edits.synapses.get(projection, set())
        return bool(named & _LEARNED) or projection in self.edits.restarted
