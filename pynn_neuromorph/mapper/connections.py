"""Puts the projections into the chip's terms, and checks each neuron's fan-in."""

import numpy as np

from ..arrays import Bools, Floats, Ints, compact, concatenate, is_repeated
from ..chips.hardware.chip import Chip
from ..chips.hardware.request import Connections
from ..chips.hardware.synapses import NativeSynapses
from ..errors import MappingError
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


class Weigher:
    """Turns the script's weights into native ones. All arrays run through all connections."""

    def __init__(self, network: Network, gains: Floats, target: Ints) -> None:
        projections = network.projections
        asked = np.repeat([p.inhibitory for p in projections], list(map(len, projections)))
        gain = gains[asked.astype(np.uint8), target]
        self.inhibitory: Bools = np.where(gain == 0, asked, gain < 0).astype(bool)
        self._gain, self._populations = compact(gain), network.populations
        # The connections of one sign onto one population have one peak.
        self._owner = compact(2 * network.population_of_cells()[target] + self.inhibitory)

    def weights(self, synapses: list[NativeSynapses]) -> tuple[Floats, Floats]:
        """Each connection's weight and peak."""
        weight = concatenate([native.weight * native.factor for native in synapses], float)
        np.abs(np.multiply(weight, self._gain, out=weight), out=weight)
        peaks = np.array([population.full_scale for population in self._populations]).ravel()
        start = 0
        for native in synapses:
            own = slice(start, start := start + len(native.spec))
            # A program's rows have their own gain, and leave the static weights' scale alone.
            if native.program is None and is_repeated(owner := compact(self._owner[own])):
                peaks[owner[0]] = max(peaks[owner[0]], weight[own].max())
            elif native.program is None:
                np.maximum.at(peaks, owner, weight[own])
        return weight, peaks[self._owner]


def native_connections(
    network: Network, synapses: list[NativeSynapses], gains: Floats, chip: Chip, options: Options
) -> Connections:
    projections = network.projections
    sizes = np.array([len(projection) for projection in projections], dtype=np.int64)
    source = concatenate([projection.sources for projection in projections], np.int32)
    target = concatenate([projection.targets for projection in projections], np.int32)
    weigher = Weigher(network, gains, target)
    inhibitory, (weight, peak) = weigher.inhibitory, weigher.weights(synapses)
    del weigher  # the peak of memory is near
    delay_ms = concatenate([projection.parameters["delay"] for projection in projections], float)
    delay = np.maximum(np.floor(delay_ms / options.timestep + 0.5 + 1e-9), 1).astype(np.int32)
    del delay_ms
    if "timing" in options.effects:
        delay[network.cells_are_neurons()[source]] = chip.latency_steps(options.timestep)
    projection = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    number = np.arange(len(source), dtype=np.int32)
    learns = np.repeat(np.array([native.learns for native in synapses], dtype=bool), sizes)
    if not chip.inhibition_can_learn and (learns & inhibitory).any():
        raise chip.inhibitory_learning_error(
            projections[projection[(learns & inhibitory).argmax()]]
        )
    columns = (number, projection, source, target, delay, inhibitory, weight, peak)
    return Connections(*columns, learns, compact(concatenate(_styles(synapses), np.int32)))


def _styles(synapses: list[NativeSynapses]) -> list[Ints]:
    """Number the rows' keys in the order of the projections, from 0 for no key."""
    numbers, styles = {0: 0}, []
    for native in synapses:
        keys = np.ravel(native.row_key)
        keys, which = np.unique(keys[:1] if (keys == keys[:1]).all() else keys, return_inverse=True)
        own = np.array([numbers.setdefault(key, len(numbers)) for key in keys.tolist()])
        styles.append(np.broadcast_to(own[which], len(native.spec)))
    return styles


def within_fan_in(
    connections: Connections, network: Network, chip: Chip, options: Options
) -> Bools:
    """Which connections are among the strongest that their neuron has synapses for."""
    kept = np.ones(len(connections), dtype=bool)
    if "capacity" not in options.effects or len(connections) == 0:
        return kept
    taken, most = chip.synapses_taken(connections, network), chip.most_inputs
    array = 2 * connections.target + (connections.learns & chip.learning_has_own_array)
    fan_in = np.bincount(array, taken).astype(np.int64)
    if fan_in.max() <= most:
        return kept
    if not options.synapse_loss:
        worst = int(fan_in.argmax())
        raise _fan_in_error(connections, int(fan_in[worst]), worst // 2, network, chip)
    crowded = np.flatnonzero((taken > 0) & (fan_in[array] > most))
    kept[crowded] = connections[crowded].strength_rank(array[crowded]) < most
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
    connections: Connections, needed: int, cell: int, network: Network, chip: Chip
) -> MappingError:
    incoming = connections.target == cell
    total = np.count_nonzero(incoming)
    population = network.population_of(cell)
    culprits = name_projections(connections[incoming], network)
    amount = f"{total} synapses"
    if needed < total:
        amount += f", of which {needed} need {chip.fan_in_name}"
    elif needed > total:
        amount += f", which need {needed}, since a 12-bit weight takes two"
    available = f"{chip.most_inputs}" + f" {chip.fan_in_name}" * (chip.fan_in_name != "synapses")
    return MappingError(
        f"{culprits} {'give' if culprits.startswith('projections') else 'gives'} neuron "
        f"{cell - population.first} of {population.label!r} {amount}, but a {chip.name} neuron "
        f"has {available}. Use fewer inputs, {chip.fan_in_advice(needed)}or pass "
        "synapse_loss=True to drop the weakest."
    )
