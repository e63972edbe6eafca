"""Two ways to build a *relay*: a neuron that fires once, some time after each spike that it hears.

Which one a chip gets depends on its synapses.
"""

from abc import ABC, abstractmethod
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


class Timer(RelayCircuit):
    """For synapses that make jumps, after which a neuron fires at once or never.

    A constant current drives the relay towards its threshold. A *reset neuron* fires all the time,
    and puts it back on its floor. The spike that is to be delayed puts both on their floors. The
    reset neuron has the longer way to go, so the relay reaches its threshold once.
    """

    recovery, triggered_by_inhibition = 3.0, True  # tuned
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
        """A jump acts at once, where the script's synaptic current took its time.

        That time is taken to be the mean age of the excitation that made a neuron fire in software.
        """
        links, taped, timestep = draft.links, self._lab.taped, self._lab.timestep
        lags, delays = np.zeros(draft.n_cells), np.rint(links.delay / timestep).astype(np.int64)
        exciting = ~links.inhibitory & (links.projection != NO_PROJECTION)
        for population in self._lab.tape.network.neuron_populations:
            values = population.parameters
            if not {"tau_syn_E", "tau_m"} <= values.keys():
                continue
            own = np.flatnonzero(exciting & np.isin(links.target, population.cells))
            which, _, ages = taped.inputs_at_spikes(
                links.source[own], links.target[own], delays[own]
            )
            heard = np.isfinite(ages)
            ages, tau_syn = ages[heard] * timestep, values["tau_syn_E"].mean()
            shape = np.exp(-ages / values["tau_m"].mean()) * -np.expm1(-ages / tau_syn)
            if (shares := links.weight[own[which[heard]]] * shape).any():
                lag = np.average(ages, weights=shares) - timestep
                lags[population.cells] = np.clip(lag, 0, tau_syn)
        return lags


def relay_circuit(draft: Draft, lab: Lab) -> RelayCircuit:
    return (SlowSynapse if "tau_syn_E" in lab.chip.biases else Timer)(draft, lab)
