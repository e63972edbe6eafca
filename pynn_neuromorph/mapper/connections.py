"""Puts the projections into the chip's terms, and checks each neuron's fan-in."""

import numpy as np

from ..arrays import Bools, Floats, concatenate
from ..errors import MappingError
from ..hardware.chip import Chip
from ..hardware.request import Connections
from ..network import Network
from ..options import Options
from .neurons import NeuronPlan
from .translation import RECEPTORS

_MOST_NAMES_IN_A_MESSAGE = 4


def input_gains(network: Network, plan: NeuronPlan) -> Floats:
    """[inhibitory, cell] → the signed native weight for a weight of size 1 in the script."""
    gains = np.zeros((2, network.n_cells))
    for population, cells in plan.cells.items():
        gains[:, population.cells] = [cells.gain(receptor) for receptor in RECEPTORS]
    return gains


def native_connections(
    network: Network, gains: Floats, chip: Chip, options: Options
) -> Connections:
    projections = network.projections
    sizes = np.array([len(projection) for projection in projections], dtype=np.int64)
    source = concatenate([projection.sources for projection in projections], np.int64)
    target = concatenate([projection.targets for projection in projections], np.int64)
    asked_inhibitory = np.repeat(np.array([p.inhibitory for p in projections], dtype=bool), sizes)
    gain = gains[asked_inhibitory.astype(int), target]
    inhibitory = np.where(gain == 0, asked_inhibitory, gain < 0)
    weight = np.abs(concatenate([p.parameters["weight"] for p in projections], float) * gain)
    delay_ms = concatenate([projection.parameters["delay"] for projection in projections], float)
    delay = np.maximum(np.floor(delay_ms / options.timestep + 0.5 + 1e-9), 1).astype(np.int64)
    if "timing" in options.effects:
        delay[network.cells_are_neurons()[source]] = chip.latency_steps(options.timestep)
    owner = 2 * network.population_of_cells()[target] + inhibitory
    peaks = np.zeros(2 * len(network.populations))
    np.maximum.at(peaks, owner, weight)
    projection = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    number = np.arange(len(source))
    return Connections(number, projection, source, target, delay, inhibitory, weight, peaks[owner])


def within_fan_in(
    connections: Connections, network: Network, chip: Chip, options: Options
) -> Bools:
    """Which connections are among the strongest that their neuron has synapses for."""
    kept = np.ones(len(connections), dtype=bool)
    if "capacity" not in options.effects or len(connections) == 0:
        return kept
    counted = chip.needs_own_synapse(connections, network.population_of_cells()[connections.target])
    fan_in = np.bincount(connections.target[counted], minlength=network.n_cells)
    if fan_in.max() <= chip.inputs:
        return kept
    if not options.synapse_loss:
        raise _fan_in_error(connections, counted, int(fan_in.argmax()), network, chip)
    crowded = np.flatnonzero(counted & (fan_in[connections.target] > chip.inputs))
    kept[crowded] = connections[crowded].strength_rank(connections.target[crowded]) < chip.inputs
    return kept


def name_projections(connections: Connections, network: Network) -> str:
    """ "projection 'a'" or "projections 'a' and 'b'", the largest first."""
    numbers, counts = np.unique(connections.projection, return_counts=True)
    names = [
        repr(network.projections[n].label) for n in numbers[np.argsort(-counts, kind="stable")]
    ]
    if len(names) > _MOST_NAMES_IN_A_MESSAGE:
        others = len(names) - _MOST_NAMES_IN_A_MESSAGE + 1
        names = [*names[:-others], f"{others} more"]
    if len(names) == 1:
        return f"projection {names[0]}"
    return f"projections {', '.join(names[:-1])} and {names[-1]}"


def _fan_in_error(
    connections: Connections, counted: Bools, cell: int, network: Network, chip: Chip
) -> MappingError:
    incoming = connections.target == cell
    total, needed = np.count_nonzero(incoming), np.count_nonzero(incoming & counted)
    population = network.population_of(cell)
    culprits = name_projections(connections[incoming], network)
    amount = f"{total} synapses"
    if needed < total:
        amount += f", of which {needed} need {chip.fan_in_name}"
    available = f"{chip.inputs}" + f" {chip.fan_in_name}" * (chip.fan_in_name != "synapses")
    return MappingError(
        f"{culprits} {'give' if culprits.startswith('projections') else 'gives'} neuron "
        f"{cell - population.first} of {population.label!r} {amount}, but a {chip.name} neuron "
        f"has {available}. Use fewer inputs, {chip.fan_in_advice}or pass synapse_loss=True to "
        "drop the weakest."
    )
