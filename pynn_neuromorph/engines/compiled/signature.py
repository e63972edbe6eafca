"""All that a kernel depends on: the models, and not their sizes or parameter values."""

from typing import NamedTuple

from brian2_models.model import LineModel, NeuronModel, SynapseModel

from ...circuit.circuit import Circuit


class PathwayModels(NamedTuple):
    line: LineModel
    synapse: SynapseModel
    group: int


class Signature(NamedTuple):
    groups: tuple[NeuronModel, ...]
    pathways: tuple[PathwayModels, ...]


def signature_of(circuit: Circuit) -> Signature:
    return Signature(
        tuple(group.model for group in circuit.groups),
        tuple(PathwayModels(p.line_model, p.synapse_model, p.group) for p in circuit.pathways),
    )
