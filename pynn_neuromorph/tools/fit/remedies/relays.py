"""Makes delays out of neurons, which `relay_circuits.py` describes.

A source with several delays gets a tree of relays, from which each link takes the nearest tap.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from ....arrays import Ints, positions_by_value
from ....runtime.fitted.design import NO_PROJECTION
from ..draft import Draft, Links
from ..lab import Lab
from ..relay_circuits import Batch, RelayCircuit, brief_intervals, relay_circuit
from .base import Applied, Remedy, count

_WORTH = 0.75  # tuned: a delay gets a relay if it lacks this share of the shortest one's time
_MOST_IN_A_CHAIN = 8  # limit
_DELAY_TOLERANCE = 0.06  # tuned: relative
_CLASS_RATIO = 1.5  # tuned: relays whose times differ by less share their biases
_ALIKE = 0.2  # tuned: the relative error that sharing relays may bring
_MOST_TO_MERGE = 4000  # limit: sources, and bins


class _Relay(NamedTuple):
    parent: int  # a relay's number, or -1 for the source itself
    source: int
    later: float  # when it fires, after the source
    takes: float  # from the arrival of a spike to its own


class Relays(Remedy):
    name = "relays"
    cause = "timing"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        circuit, links = relay_circuit(draft, lab), draft.links
        lags = circuit.lags(draft)[links.target] * (links.projection != NO_PROJECTION)
        delays, latency = links.delay + lags, lab.latency(draft.stretch)
        shortest, ceiling = (latency + takes for takes in circuit.range())
        from_neurons = draft.is_neuron[links.source]
        late = np.flatnonzero(from_neurons & (delays - latency > _WORTH * shortest))
        if len(late) == 0 or "timing" not in lab.options.effects:
            return None
        recovered = brief_intervals(draft, lab) / max(circuit.recovery, 1e-9) + latency
        wanted, sources = np.maximum(delays[late] - latency, shortest), links.source[late]
        tap_of = np.full(len(links), -1)

        def build(sources: Ints) -> list[_Relay]:
            relays: list[_Relay] = []
            for source, which in positions_by_value(sources).items():
                longest = max(recovered[source], wanted[which].max() / _MOST_IN_A_CHAIN)
                hops = (shortest, min(longest, ceiling))
                for moment in np.unique(wanted[which]):
                    tap = _tap(relays, source, moment, hops, latency, lab.timestep)
                    tap_of[late[which[wanted[which] == moment]]] = tap
            return relays

        relays, room = build(sources), circuit.room(draft)
        n_wanted, n_sources, limit = len(relays), len(np.unique(sources)), ""
        while len(relays) > room:
            n_sources = int(n_sources * room / len(relays))
            if (alike := _merged(draft, lab, sources, n_sources, float(wanted.min()))) is None:
                return None
            relays = build(alike)
            limit = f"Its delays want {n_wanted:,} relays, which takes more chips."
        extended, cells = _with_relays(draft, relays, circuit, latency)
        rerouted = replace(
            links,
            source=np.where(tap_of >= 0, cells[tap_of], links.source),
            delay=np.where(tap_of >= 0, latency, delays),
        )
        action = (
            f"A spike takes {latency:.3g} ms from neuron to neuron, so "
            f"{count(extended.n_cells - draft.n_cells, 'relay neuron')} give "
            f"{count(len(late), 'connection')} their delays of up to "
            f"{links.delay[late].max():.3g} ms."
        )
        if lags.any():
            action += " Spikes arrive later by the time of the lost synaptic current."
        if limit:
            action += " Sources that fire alike share their relays."
        return Applied(extended.with_links(rerouted + extended.links[len(links) :]), action, limit)


def _merged(draft: Draft, lab: Lab, sources: Ints, count: int, width: float) -> Ints | None:
    """Each source's stand-in, among at most `count` that fire alike in bins of `width` ms."""
    cells, position = np.unique(sources, return_inverse=True)
    if count < len(np.unique(draft.population_of[cells])) or len(cells) > _MOST_TO_MERGE:
        return None
    trains = lab.targets(draft).copied(cells, np.zeros(len(cells), np.int64))
    counts = trains.binned(max(width / lab.timestep, trains.n_steps / _MOST_TO_MERGE))
    stand_ins = cells.copy()
    for members in positions_by_value(
        fcluster(linkage(counts, "ward"), count, "maxclust")
    ).values():
        apart = np.linalg.norm(counts[members] - counts[members].mean(axis=0), axis=1)
        stand_ins[members] = cells[members[apart.argmin()]]
    error = np.linalg.norm(counts - counts[np.searchsorted(cells, stand_ins)])
    return stand_ins[position] if error <= _ALIKE * np.linalg.norm(counts) else None


def _tap(
    relays: list[_Relay],
    source: int,
    moment: float,
    hops: tuple[float, float],
    latency: float,
    timestep: float,
) -> int:
    """The relay that fires at that moment, after adding those that it takes.

    `hops` are the least and the most time from one relay's spike to the next one's.
    """
    parent, later = -1, 0.0
    for number in reversed(range(len(relays))):
        relay = relays[number]
        if relay.source != source:
            break
        if abs(moment - relay.later) <= max(_DELAY_TOLERANCE * moment, timestep / 2):
            return number
        if later < relay.later <= moment - hops[0]:
            parent, later = number, relay.later
    n_hops = max(1, int(min(np.ceil((moment - later) / hops[1]), (moment - later) / hops[0])))
    hop = (moment - later) / n_hops
    for _ in range(n_hops):
        later += hop
        relays.append(_Relay(parent, source, later, hop - latency))
        parent = len(relays) - 1
    return parent


def _with_relays(
    draft: Draft, relays: list[_Relay], circuit: RelayCircuit, latency: float
) -> tuple[Draft, Ints]:
    """Also return each relay's cell."""
    parent, source, later, takes = (np.array(column) for column in zip(*relays))
    classes = np.floor(np.log(takes.max() / takes) / np.log(_CLASS_RATIO) + 1e-9).astype(int)
    cells, listeners = np.zeros(len(relays), np.int64), []
    for members in positions_by_value(classes).values():
        batch = Batch(source[members], later[members], takes[members])
        draft, targets, weights = circuit.add(draft, batch)
        cells[members] = targets[0]
        listeners += [(members, *row) for row in zip(targets, weights)]
    relay, target, weight = (np.concatenate(column) for column in zip(*listeners))
    sender = np.where(parent >= 0, cells[parent], source)[relay]
    sign = circuit.triggered_by_inhibition
    feeding = Links.for_helpers(sender, target, weight, latency, inhibitory=sign)
    return draft.with_links(draft.links + feeding), cells
