"""All that a kernel depends on: the models, and not their sizes or parameter values."""

from itertools import count
from typing import NamedTuple

from brian2_models.lines import plain_line
from brian2_models.model import LineModel, NeuronModel, SynapseModel
from brian2_models.synapses import is_static

from ...circuit.circuit import Circuit


class PathwayModels(NamedTuple):
    line: LineModel
    synapse: SynapseModel
    group: int

    @property
    def has_shortcuts(self) -> bool:
        """See `shortcuts.h`."""
        return self.line == plain_line() and is_static(self.synapse)


class Signature(NamedTuple):
    groups: tuple[NeuronModel, ...]
    pathways: tuple[PathwayModels, ...]
    single: bool = False  # the precision that is asked for

    def is_single(self, group: int) -> bool:
        """A step of homeostasis is too small for single precision, which would round it away."""
        return self.single and "tau_homeostasis" not in self.groups[group].parameter_names

    @property
    def queues(self) -> list[int]:
        """The queue of each pathway's shortcuts, or 0 if it has none."""
        numbers = count(1)
        return [next(numbers) if models.has_shortcuts else 0 for models in self.pathways]


def signature_of(circuit: Circuit, *, single: bool = False) -> Signature:
    return Signature(
        tuple(group.model for group in circuit.groups),
        tuple(PathwayModels(p.line_model, p.synapse_model, p.group) for p in circuit.pathways),
        single,
    )
