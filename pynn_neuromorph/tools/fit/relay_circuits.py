"""Ways to build a *relay*: a neuron that fires once, some time after each spike that it hears.

Which one a chip gets depends on its synapses, and on whether it has a set of biases to spare.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...runtime.fitted.design import NO_PROJECTION
from .draft import (
    HELPER_CHARGE_PC,
    HELPER_SPAN_MV,
    Draft,
    Links,
    Role,
    helper_integrator,
    helper_neuron,
)
from .lab import Lab

_RARE = 0.05  # tuned: a share of a population's intervals


class Batch(NamedTuple):
    """Relays whose times are so alike that they can share their biases."""

    source: Ints  # the neuron whose spikes each one repeats
    later: Floats  # when it fires, after the source
    takes: Floats  # from the arrival of a spike to its own

    @property
    def label(self) -> str:
        return f"relays of {self.takes.max():.3g} ms"


class RelayCircuit(ABC):
    """Its times are the script's."""

    # After this many times what it takes, the last spike no longer shifts the next.
    recovery: float
    triggered_by_inhibition: bool
    neurons_each = 1  # derived: for one relay. Each is of another kind.

    def __init__(self, draft: Draft, lab: Lab) -> None:
        self._lab, self._stretch = lab, draft.stretch

    @abstractmethod
    def range(self) -> tuple[float, float]:
        """The least and the most that one relay can take."""

    @abstractmethod
    def add(self, draft: Draft, batch: Batch) -> tuple[Draft, Ints, Floats]:
        """Add the batch's neurons, the relays first.

        Also return [neuron, relay] → the cells that must hear the spike, and with which weights.
        """

    def room(self, draft: Draft) -> float:
        """How many relays the budget allows, if the other neurons all share their biases."""
        chip, n_neurons = self._lab.chip, int(draft.is_neuron.sum())
        free_sets = draft.budget.bias_sets(chip) + n_neurons // -chip.bias_group
        if np.isfinite(free_sets):
            return free_sets // self.neurons_each * chip.bias_group
        return (draft.budget.neurons(chip) - n_neurons) / self.neurons_each

    def lags(self, draft: Draft) -> Floats:
        """For each cell: how much later than in the script its inputs should arrive."""
        return np.zeros(draft.n_cells)


class SlowSynapse(RelayCircuit):
    """One neuron, whose synaptic current takes its time to lift it to the threshold."""

    recovery, triggered_by_inhibition = 9.0, False  # tuned
    # As multiples of the time that it takes.
    _TAU_SYN, _TAU_M, _REFRACTORY = 1.5, 3.0, 2.5  # tuned

    def range(self) -> tuple[float, float]:
        biases = self._lab.chip.biases
        fastest = float(biases["tau_syn_E"].scale.nearest(np.array([1e-3]))[0]) / self._stretch
        slowest = biases["tau_m"].scale.high / self._stretch / self._TAU_M
        return max(self._lab.timestep, fastest), slowest

    def add(self, draft: Draft, batch: Batch) -> tuple[Draft, Ints, Floats]:
        time, cells = float(batch.takes.max()), draft.n_cells + np.arange(len(batch.takes))
        tau_m, tau_syn = self._TAU_M * time, self._TAU_SYN * time
        neuron = helper_neuron(tau_m, tau_syn, self._REFRACTORY * time)
        draft = draft.with_helpers(batch.label, Role.RELAY, neuron, batch.source, batch.later)
        crossing = batch.takes - self._lab.timestep / 2  # a spike is sent at the end of its step
        rise = np.exp(-crossing / tau_m) - np.exp(-crossing / tau_syn)
        weights = HELPER_CHARGE_PC * (1 / tau_syn - 1 / tau_m) / rise
        return draft, cells[None], weights[None]


class Borrowed(RelayCircuit):
    """Like `SlowSynapse`, but with the biases of the script's neurons, for want of a free set.

    It can take no longer than their synaptic potential needs to rise, so a delay takes many.
    """

    recovery, triggered_by_inhibition = 0.0, False  # derived: its biases leave no choice
    _OF_THE_PEAK = 0.72  # tuned: where the potential may cross the threshold at the latest
    _LEFT_OVER = 0.7  # tuned: of the way to the threshold, from the charge that is left at reset

    def __init__(self, draft: Draft, lab: Lab) -> None:
        super().__init__(draft, lab)
        cell = np.lexsort((draft.value("tau_m", 0.0), draft.value("tau_syn_E", 0.0)))[-1]
        self._kind = draft.kind[cell]
        own = {name: float(v[cell]) for name, v in draft.values.items() if not np.isnan(v[cell])}
        self._neuron = own | {"i_offset": 0.0}

    def _rise(self, times: Floats) -> Floats:
        """For a weight of 1, as a share of the way to the threshold."""
        own = self._neuron
        tau_m, tau_syn = own["tau_m"], own["tau_syn_E"] * 1.001  # the formula needs them to differ
        shape = (np.exp(-times / tau_m) - np.exp(-times / tau_syn)) / (1 / tau_syn - 1 / tau_m)
        return shape / own["cm"] / max(own["v_thresh"] - own["v_rest"], 1e-9)

    def range(self) -> tuple[float, float]:
        own, timestep = self._neuron, self._lab.timestep
        takes = timestep * np.arange(1, max(own["tau_m"], own["tau_syn_E"]) / timestep + 2)
        rise = self._rise(takes - timestep / 2)
        left = np.exp(-(takes + own["tau_refrac"]) / own["tau_syn_E"]) * rise.max() / rise
        suits = (rise <= self._OF_THE_PEAK * rise.max()) & (left <= self._LEFT_OVER)
        suits[rise.argmax() :] = False
        return (takes[suits][0], takes[suits][-1]) if suits.any() else (np.inf, np.inf)

    def room(self, draft: Draft) -> float:
        return draft.budget.neurons(self._lab.chip) - int(draft.is_neuron.sum())

    def add(self, draft: Draft, batch: Batch) -> tuple[Draft, Ints, Floats]:
        cells = draft.n_cells + np.arange(len(batch.takes))
        draft = draft.with_helpers(batch.label, Role.RELAY, self._neuron, batch.source, batch.later)
        kind = np.append(draft.kind[: cells[0]], np.full(len(cells), self._kind))
        draft = replace(draft, kind=kind).holding(
            kind == self._kind, None, "relays share its biases"
        )
        return draft, cells[None], 1 / self._rise(batch.takes - self._lab.timestep / 2)[None]


class Timer(RelayCircuit):
    """For synapses that make jumps, after which a neuron fires at once or never.

    A constant current drives the relay towards its threshold. A *reset neuron* fires all the time,
    and puts it back on its floor. The spike that is to be delayed puts both on their floors. The
    reset neuron has the longer way to go, so the relay reaches its threshold once.
    """

    recovery, triggered_by_inhibition = 3.0, True  # tuned
    neurons_each = 2  # derived
    # As multiples of the time that the relay takes.
    RESET_PAUSE, _RESET_PERIOD, _REFRACTORY = 1.7, 0.4, 1.0  # tuned
    _FEWEST_STEPS = 5  # derived: two steps for the reset neuron's period of 0.4
    _SHORTEST_MS = 1.5  # tuned: on the chip, quicker reset neurons flood the bus
    _PUSH = 2 * HELPER_SPAN_MV  # tuned: so that a weak synapse also reaches the floor

    def range(self) -> tuple[float, float]:
        shortest = max(self._FEWEST_STEPS * self._lab.timestep, self._SHORTEST_MS / self._stretch)
        longest = self._lab.chip.biases["tau_refrac"].scale.high / self._stretch / self._REFRACTORY
        return shortest, longest

    def add(self, draft: Draft, batch: Batch) -> tuple[Draft, Ints, Floats]:
        time, size = float(batch.takes.max()), len(batch.takes)
        relays, resets = cells = draft.n_cells + np.arange(2 * size).reshape(2, size)
        current = HELPER_CHARGE_PC / (batch.takes - self._lab.timestep / 2)
        relay = helper_integrator(current, reset=0.0, tau_refrac=self._REFRACTORY * time)
        draft = draft.with_helpers(batch.label, Role.TIMER, relay, batch.source, batch.later)
        reset = 1 - self._RESET_PERIOD / self.RESET_PAUSE
        resetting = helper_integrator(current / self.RESET_PAUSE, reset, tau_refrac=0.0)
        label = f"reset neurons of the {batch.label}"
        draft = draft.with_helpers(
            label, Role.RESET, resetting, batch.source, batch.later, echoes=2
        )
        push = np.full(size, self._PUSH)
        holding = Links.for_helpers(resets, relays, push, self._lab.timestep, inhibitory=True)
        return draft.with_links(draft.links + holding), cells, np.array([push, push])

    def lags(self, draft: Draft) -> Floats:
        """A jump acts at once, where the script's synaptic current took its time."""
        lags = response_times(draft, self._lab) - self._lab.timestep
        for population in self._lab.tape.network.neuron_populations:
            longest = population.parameters.get("tau_syn_E", np.zeros(1)).mean()
            lags[population.cells] = np.minimum(lags[population.cells], longest)
        return np.maximum(lags, 0)


def relay_circuit(draft: Draft, lab: Lab) -> RelayCircuit:
    if "tau_syn_E" not in lab.chip.biases:
        return Timer(draft, lab)
    own = SlowSynapse(draft, lab)
    return own if own.room(draft) > 0 else Borrowed(draft, lab)


def response_times(draft: Draft, lab: Lab) -> Floats:
    """For each cell: the mean age of the excitation that made its population fire in software."""
    links, timestep = draft.links, lab.timestep
    times, delays = np.zeros(draft.n_cells), np.rint(links.delay / timestep).astype(np.int64)
    exciting = ~links.inhibitory & (links.projection != NO_PROJECTION)
    for population in lab.tape.network.neuron_populations:
        values = population.parameters
        if not {"tau_syn_E", "tau_m"} <= values.keys():
            continue
        own = np.flatnonzero(exciting & np.isin(links.target, population.cells))
        which, _, ages = lab.taped.inputs_at_spikes(
            links.source[own], links.target[own], delays[own]
        )
        heard = np.isfinite(ages)
        ages, tau_syn = ages[heard] * timestep, values["tau_syn_E"].mean()
        shape = np.exp(-ages / values["tau_m"].mean()) * -np.expm1(-ages / tau_syn)
        if (shares := links.weight[own[which[heard]]] * shape).any():
            times[population.cells] = np.average(ages, weights=shares)
    return times


def brief_intervals(draft: Draft, lab: Lab) -> Floats:
    """For each cell, in ms: few intervals between the spikes of its population are shorter."""
    trains, brief = lab.targets(draft), np.full(draft.n_cells, np.inf)
    for population in draft.populations:
        intervals = trains.intervals[np.isin(trains.cells, population.cells)]
        if len(intervals):
            brief[population.cells] = np.quantile(intervals, _RARE, method="lower") * lab.timestep
    return brief
