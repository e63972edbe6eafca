"""A script's neurons as the chip's own, by the mapper's fixed rules. A fit starts from these."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...chips.hardware.biases import Sharing
from ...chips.hardware.chip import Chip
from ...mapper.neurons import ProgrammedCells
from ...mapper.translation import NANO_TO_MICRO, RECEPTORS, translate
from ...network import PopulationSpec

# The chip's name → PyNN's, and PyNN's value per unit of the chip's.
PYNN_NAMES = {
    "C_m": ("cm", 1.0),
    "I_leak": ("i_leak", 1.0),
    "a": ("a", 1 / NANO_TO_MICRO),
    "target_rate": ("target_rate", 1000.0),
}
_RATES = ("target_rate", "drift_up", "drift_down")


class Native(NamedTuple):
    cell_type: str
    parameters: dict[str, Floats]  # in PyNN's names and units
    gains: Floats  # [inhibitory, cell] → the signed native weight for a script's weight of size 1
    cells: ProgrammedCells

    @property
    def is_foreign(self) -> bool:
        """Whether the script's neuron has other equations than the chip's."""
        return any(not deviation.rounding for deviation in self.cells.native.deviations)


def native_neurons(population: PopulationSpec, chip: Chip) -> Native:
    translated = translate(population, chip)
    values = {name: v for name, v in translated.values.items() if not np.isnan(v).all()}
    unused = {"a", "b", "tau_w"} if not translated.adaptation else set()
    for switch, dependent in (("delta_T", "v_spike"), ("target_rate", "tau_homeostasis")):
        if switch in values and not values[switch].any():
            unused |= {switch, dependent}
    parameters = {"i_offset": population.parameters.get("i_offset", np.zeros(population.size))}
    for name in values.keys() - unused:
        pynn_name, factor = PYNN_NAMES.get(name, (name, 1.0))
        # A value that plays no part in some of the cells gets that of the others.
        parameters[pynn_name] = factor * np.nan_to_num(
            values[name], nan=float(np.nanmean(values[name]))
        )
    cells = ProgrammedCells(translated, translated.values)
    gains = np.array([cells.gain(receptor) for receptor in RECEPTORS])
    return Native(cell_type_of(parameters), dict(sorted(parameters.items())), gains, cells)


def standard_parameters(population: PopulationSpec, chip: Chip) -> dict[str, Floats]:
    """As PyNN's integrate-and-fire types name them. Izhikevich's `a` and `b` mean other things."""
    equivalent = translate(population, chip).izhikevich
    return equivalent.parameters if equivalent else population.parameters


def cell_type_of(parameters: dict[str, Floats]) -> str:
    if "i_leak" in parameters:
        return "IF_constant_leak"
    synapses = "cond" if "e_rev_E" in parameters else "curr"
    is_adex = "b" in parameters or "delta_T" in parameters
    return f"EIF_{synapses}_exp_isfa_ista" if is_adex else f"IF_{synapses}_exp"


def is_a_time(name: str) -> bool:
    """Whether it grows when a network is slowed down. With `cm`, currents can stay as they are."""
    return name.startswith("tau_") or name in ("cm", "delay")


def stretched(values: dict[str, Floats], stretch: float) -> dict[str, Floats]:
    """The parameters of neurons or synapses that take `stretch` times as long for everything."""
    factors = dict.fromkeys(filter(is_a_time, values), stretch) | dict.fromkeys(_RATES, 1 / stretch)
    return {name: v * factors[name] if name in factors else v for name, v in values.items()}


def has_own_rest(chip: Chip) -> bool:
    """Whether a neuron's resting potential can stand in for a constant current that it lacks."""
    rest = chip.biases.get("v_rest")
    return chip.own_current is None and rest is not None and rest.sharing is Sharing.NEURON
