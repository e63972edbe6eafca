"""The regular spike trains with which the host makes the currents that a chip lacks.

The host plans them for the most that each neuron can ask for: its offset, and all of its current
sources at their peaks. Arrays are indexed [sign, neuron], with the excitatory sign first.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...options import Options
from .image import NO_CELL, Image

SMALLEST_CHARGE_PC = 1e-9  # stands for events that can be as small as the host likes


class Demand(NamedTuple):
    current: Floats  # the greatest, in nA and without its sign
    varies: Bools  # per neuron: whether it has a current source
    smooth_charge: Floats  # per neuron: in pC, the largest step that its mean can stand for


class HostTrains(NamedTuple):
    charge: Floats  # of one event, in pC
    tau: Floats  # in ms, of the synaptic current that carries it; zero for a jump
    share: Floats  # of the wanted current that the train gives
    bus_load: float = 0.0  # the part of the input bus's time that all trains take
    limit: str = ""  # why a share may be other than 1
    most_trains: float = np.inf  # that can differ in time
    is_stepped: Bools = np.zeros(0, dtype=bool)  # per neuron; `with_steps` finds it

    def with_steps(self, demand: Demand, options: Options) -> "HostTrains":
        """Find the neurons for which single events matter, so that their mean would not do.

        Under the `timing` effect, it also matters that a slow synapse follows a source late.
        """
        in_use, largest_smooth = demand.current > 0, demand.smooth_charge * (1 + 1e-9)
        matters = self.charge > largest_smooth
        if np.count_nonzero(matters):
            period = self.charge / np.where(in_use, demand.current, np.inf)
            # A synapse that is slow against the period smooths the charge's sawtooth this much.
            smoothing = period / np.maximum(8 * self.tau, np.maximum(period, 1e-100))
            matters &= demand.varies | (self.charge * smoothing > largest_smooth)
        if "timing" in options.effects:
            matters |= demand.varies & (self.tau > options.timestep)
        matters &= in_use
        return self._replace(is_stepped=matters[0] | matters[1])


Planner = Callable[[Demand], HostTrains]


def greatest_currents(image: Image) -> Floats | None:
    """What the host has to send, or None if that is nothing."""
    offsets = image.biases.get("host_current", np.zeros(image.n_neurons))
    if image.source_peaks is None and not np.count_nonzero(offsets):
        return None
    signed = np.array([offsets, -offsets])
    if image.source_peaks is not None:
        signed += image.source_peaks
    currents = np.maximum(signed, 0) * image.biases.get("host_rate", 1.0)
    currents[:, image.cells == NO_CELL] = 0
    return currents if np.count_nonzero(currents) else None


def greatest_rate(event_ms: float, options: Options) -> float:
    """Per ms, of events that each take that long."""
    return 1 / event_ms if event_ms and "timing" in options.effects else np.inf


def share_of(given: Floats, wanted: Floats) -> Floats:
    return np.asarray(np.divide(given, wanted, out=np.ones(wanted.shape), where=wanted > 0))


def trains_on_a_bus(
    demand: Demand,
    charges: Sequence[Floats | None],
    tau: Floats,
    bus_rate: float,
    most_load: float,
    neuron_rate: Floats | float = np.inf,
) -> HostTrains:
    """For a chip that has one size of event for all neurons, and takes each from its one bus.

    `charges` has, for each sign, the rising sizes that the script's weights leave to choose from,
    or None if the host can set one of its own. Rates are the greatest, in events per ms.
    """
    charge, most_events = np.empty(demand.current.shape), most_load * bus_rate
    for sign, (wanted, sizes) in enumerate(zip(demand.current, charges)):
        needed = smooth = 0.0
        if np.count_nonzero(wanted):
            # Each sign tries to get by with half of what the host may take of the bus.
            needed = max(2 * wanted.sum() / most_events, (wanted / neuron_rate).max())
            smooth = demand.smooth_charge[wanted > 0].min()
        if sizes is None:
            charge[sign] = max(needed, smooth, SMALLEST_CHARGE_PC)
        else:
            chosen = sizes[min(int(sizes.searchsorted(needed)), len(sizes) - 1)]
            charge[sign] = max(chosen, SMALLEST_CHARGE_PC)
    wanted_rates = demand.current / charge
    rates = np.minimum(wanted_rates, neuron_rate)
    total = float(np.maximum(rates[0], rates[1]).sum())  # a neuron gets one sign at a time
    limit = "each free synapse of a neuron takes one event in a pulse"
    if total > most_events:
        limit = (
            f"the chip's currents need {total:.0f} events a millisecond, and the host can put "
            f"{most_events:.0f} on its bus"
        )
        rates *= most_events / total
    load = min(total, most_events) / bus_rate
    return HostTrains(charge, tau, share_of(rates, wanted_rates), load, limit)
