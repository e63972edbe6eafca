"""The way into an image: what the mapper needs to know of a chip."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import MappingError
from ...network import Network, ProjectionSpec
from ...options import Options
from ...ppu.program import Program
from .base import ChipBase
from .image import Image
from .levels import WeightLevels
from .request import Connections, Request
from .synapses import NativeSynapses, Note

NO_ROOM = -1  # in place of a slot, a row or a core


class Shortage(NamedTuple):
    resource: str
    needed: int
    available: int


@dataclass(frozen=True)
class ImageWriter(ChipBase):
    """Puts projections into a chip's terms, gives them synapses, and writes their values."""

    # Translating projections

    @abstractmethod
    def translate(self, native: NativeSynapses) -> None:
        """Put a projection of one of `synapse_types` into the chip's own terms."""

    def check_projection(self, spec: ProjectionSpec, options: Options) -> None:
        """Refuse at once a projection that the chip cannot run, wherever it is placed."""
        if spec.inhibitory and "w_max" in spec.parameters and not self.inhibition_can_learn:
            raise self.inhibitory_learning_error(spec)

    def check_period(self, program: Program, period: float, options: Options) -> None:
        """Refuse at once a period that is too short even for one row."""
        raise MappingError(
            f"{self.name} has no plasticity processor. It offers: {', '.join(self.synapse_types)}."
        )

    # Finding room

    @property
    def most_circuits(self) -> int:
        """How many neuron circuits can be joined into one neuron."""
        return 1

    @property
    def most_inputs(self) -> int:
        """How many synapses one neuron can have, in each array."""
        return self.inputs * self.most_circuits

    @property
    def signs_are_shared(self) -> bool:
        """Whether all neurons of an array have the same number of synapses of each sign."""
        return False

    def synapses_taken(self, connections: Connections, network: Network) -> Ints:
        """How much of `most_inputs` each connection takes."""
        return np.ones(len(connections), dtype=np.int8)

    def most_neurons(self, request: Request) -> int:
        """A quick upper bound on how many of the request's first neurons fit on a core."""
        return len(request.cells)

    @abstractmethod
    def connect(self, image: Image, request: Request) -> Ints:
        """Set up a blank image's registers and routes. Return each connection's slot or NO_ROOM."""

    def reroute(self, image: Image, senders: Ints) -> None:
        """Give the synapses of each cell the spikes of `senders[cell]`, with the same delays.

        It replaces the routes and registers that it changes, so the old ones can be put back.
        """
        image.routes = image.routes._replace(source=senders[image.routes.source])

    # Writing values

    @abstractmethod
    def weight_levels(self, inhibitory: bool, options: Options) -> WeightLevels:
        """What a static synapse of that sign can hold."""

    @abstractmethod
    def set_weights(self, image: Image, request: Request, slots: Ints) -> None:
        """Choose the weight levels, and write the nearest one to each connection's synapse.

        It is called again on the same image when the weights change.
        """

    def can_take_weights(self, image: Image, request: Request, slots: Ints) -> bool:
        """Whether connections with new weights can stay in the slots that they have."""
        return True

    def set_exact_weights(self, image: Image, request: Request, slots: Ints) -> None:
        image.exact_weights = np.full(self.n_slots(image), np.nan)
        image.exact_weights[slots] = request.connections.weight

    def weight_slots(self, image: Image, slots: Ints) -> Ints:
        """All slots that hold these synapses' weights."""
        return slots

    def store_states(self, image: Image, slots: Ints, states: dict[str, Floats]) -> None:
        """Keep the state of learning in the image, and in its registers where it has any."""
        for name, values in states.items():
            if name not in image.states:
                image.states[name] = np.full(self.n_slots(image), np.nan)
            image.states[name][slots] = values

    def finish(self, images: list[Image], options: Options) -> list[tuple[str, Note]]:
        """Settle what all cores must agree on. Return notes, each with its subject."""
        return []

    # Explaining limits to the user

    @abstractmethod
    def shortage(self, request: Request) -> Shortage:
        """Why `connect` found no room, though no neuron has too many inputs."""

    def fan_in_advice(self, needed: int) -> str:
        """A way to give a neuron that many synapses, ending in a comma and a space."""
        return ""

    def inhibitory_learning_error(self, spec: ProjectionSpec) -> MappingError:
        return MappingError(
            f"projection {spec.label!r} is inhibitory, but on {self.name} only excitatory "
            "synapses learn. Use a StaticSynapse, or sc28, whose inhibitory synapses learn too."
        )

    def compromises(self, image: Image, slots: Ints) -> list[Note]:
        """Where these synapses, of one projection, had to give way to others.

        A note has a requested and a realised value for each synapse, which may well be equal.
        """
        return []

    def freedoms(self, image: Image, options: Options) -> list[Note]:
        """What this image gets that the silicon is not known to give.

        In each note, `requested` is what the silicon has, and `realised` what the image has.
        """
        return []

    def pulse_widths(self, image: Image, slots: Ints) -> Floats:
        """In ms: for how long each of these synapses cannot tell an event from the one before."""
        return np.zeros(len(slots))

    def why_shared(self, name: str) -> str:
        """Why a synapse did not get the setting that it asked for."""
        holders = "the chip" if self.bias_group == self.neurons else f"{self.bias_group} neurons"
        return f"a shared bias: one value for {holders}"

    def usage(self, image: Image, slots: Ints) -> dict[str, tuple[int, int]]:
        """Used and available amounts, given the slots that hold the script's connections."""
        return {
            "synapses": (len(slots), self.inputs * self.neurons),
            f"{self.input_name}s": (len(np.unique(image.position(slots)[0])), self.inputs),
        }
