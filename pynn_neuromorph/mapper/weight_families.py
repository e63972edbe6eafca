"""Keeps apart the populations whose weights would spoil each other's shared levels."""

import numpy as np

from ..arrays import Floats, Ints, positions_by_value
from ..chips.hardware.request import Connections
from ..chips.hardware.synapses import NativeSynapses
from ..chips.hardware.weight_schemes import SharedLevels, WeightSample
from ..network import Network, PopulationSpec
from .families import Family

_SAMPLE_SIZE = 64  # connections that stand for one projection onto one population
HARMLESS = 0.1  # what sharing may add to a projection's relative root-mean-square error


def split_by_weights(
    families: list[Family],
    connections: Connections,
    synapses: list[NativeSynapses],
    network: Network,
    shared_levels: SharedLevels,
) -> list[Family]:
    """The parts of a family keep its biases."""
    if all(len(family.members) == 1 for family in families):
        return families
    samples = _samples(connections, synapses, network)
    number = {population: n for n, population in enumerate(network.populations)}
    split = []
    for family in families:
        wanted = [samples.get(number[member.population], []) for member in family.members]
        for group in _groups(wanted, shared_levels):
            split.append(Family([family.members[n] for n in group], family.levels))
    return split


def keeps_apart(families: list[Family], split: list[Family], group: set[PopulationSpec]) -> bool:
    """Whether the split of these families separates some of a group, which they did not."""

    def count(some: list[Family]) -> int:
        return sum(bool(family.populations & group) for family in some)

    return count(split) > count(families)


def _samples(
    connections: Connections, synapses: list[NativeSynapses], network: Network
) -> dict[int, list[WeightSample]]:
    """For each population's number, a sample of each projection onto it."""
    samples: dict[int, list[WeightSample]] = {}
    population_of, start = network.population_of_cells(), 0
    for native in synapses:
        for population, own in positions_by_value(population_of[native.spec.targets]).items():
            own = _spread(own, connections.weight[start + own])
            chosen = connections[start + own]
            shares = [native.shares[name][own] for name in native.shares] or np.ones((2, len(own)))
            sample = WeightSample(chosen.weight * shares, chosen.inhibitory, chosen.learns)
            samples.setdefault(population, []).append(sample)
        start += len(native.spec)
    return samples


def _spread(positions: Ints, weights: Floats) -> Ints:
    """Evenly from the weakest to the strongest."""
    ranks = np.linspace(0, len(positions) - 1, min(len(positions), _SAMPLE_SIZE)).astype(int)
    return positions[np.argsort(weights, kind="stable")[ranks]]


def _groups(wanted: list[list[WeightSample]], shared_levels: SharedLevels) -> list[list[int]]:
    """Each population joins the first group that it does no harm, and that does it none."""
    allowed = [_errors(samples, shared_levels) + HARMLESS for samples in wanted]

    def agree(group: list[int]) -> bool:
        errors = _errors([sample for n in group for sample in wanted[n]], shared_levels)
        return bool((errors <= np.concatenate([allowed[n] for n in group])).all())

    if agree(everyone := list(range(len(wanted)))):
        return [everyone]
    groups: list[list[int]] = []
    for n in everyone:
        if home := next((group for group in groups if agree([*group, n])), None):
            home.append(n)
        else:
            groups.append([n])
    return groups


def _errors(samples: list[WeightSample], shared_levels: SharedLevels) -> Floats:
    """Each sample's relative error, when all have to share one set of levels."""
    if not samples:
        return np.zeros(0)
    joint = WeightSample(*(np.concatenate(parts, axis=-1) for parts in zip(*samples)))
    starts = np.cumsum([0, *(len(sample.learns) for sample in samples[:-1])])
    error, size = (
        np.add.reduceat((values**2).sum(axis=0), starts)
        for values in (shared_levels(joint) - joint.pairs, joint.pairs)
    )
    # Weights of zero are spoilt by any other level.
    return np.sqrt(np.divide(error, size, out=(error > 0).astype(float), where=size > 0))
