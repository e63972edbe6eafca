"""Makes delays out of neurons. A relay is slow to reach its threshold after each spike.

A source with several delays gets a tree of relays, from which each link takes the nearest tap.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, positions_by_value
from ..draft import HELPER_CHARGE_PC, Draft, Links, helper_neuron
from ..lab import Lab
from .base import Applied, Remedy, count

# A relay's times, as multiples of the time that it takes to fire.
_TAU_SYN, _TAU_M, _REFRACTORY = 1.5, 3.0, 2.5
_RECOVERY = 9.0  # after this, the last spike no longer shifts the next
_MOST_IN_A_CHAIN = 8
_DELAY_TOLERANCE = 0.06  # relative
_CLASS_RATIO = 1.5  # relays whose times differ by less share their biases
_RARE = 0.05  # this share of a population's intervals may be too short for its relays


class _Relay(NamedTuple):
    parent: int  # a relay's number, or -1 for the source itself
    source: int
    later: float  # when it fires, after the source
    takes: float  # from the arrival of a spike to its own


def can_relay(lab: Lab) -> bool:
    """A neuron whose synapses make jumps fires at once or never."""
    return "tau_syn_E" in lab.chip.biases and "timing" in lab.options.effects


class Relays(Remedy):
    name = "relays"
    cause = "timing"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        if not can_relay(lab):
            return None
        links, latency = draft.links, lab.latency(draft.stretch)
        shortest = latency + _shortest_time(draft, lab)
        late = np.flatnonzero(
            draft.is_neuron[links.source] & (links.delay - latency > 0.75 * shortest)
        )
        if len(late) == 0:
            return None
        longest = _longest_times(draft, lab) + latency
        relays: list[_Relay] = []
        tap_of = np.full(len(links), -1)
        for source, which in positions_by_value(links.source[late]).items():
            wanted = np.maximum(links.delay[late[which]] - latency, shortest)
            hops = (shortest, max(longest[source], wanted.max() / _MOST_IN_A_CHAIN))
            for moment in np.unique(wanted):
                tap = _tap(relays, source, moment, hops, latency, lab.timestep)
                tap_of[late[which[wanted == moment]]] = tap
        draft, feeding = _with_relays(draft, relays, latency, lab.timestep)
        rerouted = replace(
            links,
            source=np.where(tap_of >= 0, feeding.target[tap_of], links.source),
            delay=np.where(tap_of >= 0, latency, links.delay),
        )
        action = (
            f"A spike takes {latency:.3g} ms from neuron to neuron, so "
            f"{count(len(relays), 'relay neuron')} give {count(len(late), 'connection')} their "
            f"delays of up to {links.delay[late].max():.3g} ms."
        )
        return Applied(draft.with_links(rerouted + feeding), action)


def _shortest_time(draft: Draft, lab: Lab) -> float:
    """That a relay can take."""
    fastest = lab.chip.biases["tau_syn_E"].scale.nearest(np.array([1e-3]))[0] / draft.stretch
    return max(lab.timestep, float(fastest))


def _longest_times(draft: Draft, lab: Lab) -> Floats:
    """For each source: a relay must have recovered when the next spike comes."""
    trains = lab.targets(draft)
    ceiling = lab.chip.biases["tau_m"].scale.high / draft.stretch / _TAU_M
    longest = np.full(draft.n_cells, ceiling)
    for population in draft.populations:
        intervals = trains.intervals[np.isin(trains.cells, population.cells)]
        if len(intervals):
            brief = np.quantile(intervals, _RARE, method="lower") * lab.timestep
            longest[population.cells] = min(brief / _RECOVERY, ceiling)
    return longest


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
    n_hops = int(min(np.ceil((moment - later) / hops[1]), (moment - later) / hops[0] + 1e-6))
    hop = (moment - later) / n_hops
    for _ in range(n_hops):
        later += hop
        relays.append(_Relay(parent, source, later, hop - latency))
        parent = len(relays) - 1
    return parent


def _with_relays(
    draft: Draft, relays: list[_Relay], latency: float, timestep: float
) -> tuple[Draft, Links]:
    """Also return the link that feeds each relay."""
    parent, source, later, takes = (np.array(column) for column in zip(*relays))
    classes = np.floor(np.log(takes.max() / takes) / np.log(_CLASS_RATIO) + 1e-9).astype(int)
    cells, weights = np.zeros(len(relays), np.int64), np.zeros(len(relays))
    for members in positions_by_value(classes).values():
        time = float(takes[members].max())
        tau_m, tau_syn = _TAU_M * time, _TAU_SYN * time
        parameters = helper_neuron(tau_m, tau_syn, _REFRACTORY * time)
        cells[members] = draft.n_cells + np.arange(len(members))
        draft = draft.with_helpers(
            f"relays of {time:.3g} ms", parameters, source[members], later[members]
        )
        crossing = takes[members] - timestep / 2  # a spike is sent at the end of its step
        rise = np.exp(-crossing / tau_m) - np.exp(-crossing / tau_syn)
        weights[members] = HELPER_CHARGE_PC * (1 / tau_syn - 1 / tau_m) / rise
    feeding = Links.for_helpers(
        np.where(parent >= 0, cells[parent], source), cells, weights, latency
    )
    return draft, feeding
