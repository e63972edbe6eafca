"""Turns a PyNN cell type into the parameters of a chip's own neuron.

A parameter that plays no part is NaN. Which parameters a chip has says what its neuron can do.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, compact
from ..chips.hardware.chip import Chip
from ..network import PopulationSpec
from .deviations import Deviation, Value, summarise
from .izhikevich import Equivalent, nearest_neuron

NANO_TO_MICRO = 1e-3
RECEPTORS = ("E", "I")
OFF_BY_DEFAULT = ("delta_T", "a", "b", "target_rate")
_HERTZ = 1e-3  # per ms

# What PyNN leaves fixed in its model of the first FACETS chip, as in pyNN.nest.
_FACETS = {"cm": 0.2, "tau_refrac": 1.0, "e_rev_E": 0.0}
_SAME_NAME = (
    *("tau_m", "v_rest", "v_reset", "v_thresh", "tau_refrac", "tau_syn_E", "tau_syn_I"),
    *("e_rev_E", "e_rev_I", "delta_T", "v_spike", "b", "tau_w", "v_floor", "tau_homeostasis"),
)
# Script's name → native name, and native value per unit of the script's.
_RENAMED = {
    "cm": ("C_m", 1.0),
    "a": ("a", NANO_TO_MICRO),
    "i_leak": ("I_leak", 1.0),
    "target_rate": ("target_rate", _HERTZ),
}
_MANY_CELLS = 1024
_JUMP_TAU_MS = 0.5  # a current this brief stands in for a jump
_NOMINAL_TAU_M_MS = 20.0  # for a neuron whose constant leak is zero


@dataclass
class NativeCells:
    """One population in a chip's terms."""

    population: PopulationSpec
    values: dict[str, Floats]
    # Script's parameter → the native one that is proportional to it, and the factor.
    origins: dict[str, tuple[str, float]]
    adaptation: bool
    conductances: bool
    # Per receptor and unit of weight: the signed charge (for a native conductance, its integral),
    # and the signed peak where the shape is native.
    charge: dict[str, Floats] = field(default_factory=dict)
    peak: dict[str, Floats] = field(default_factory=dict)
    # Per conductance that became a current: the driving force, in mV.
    driving_force: dict[str, Floats] = field(default_factory=dict)
    deviations: list[Deviation] = field(default_factory=list)
    izhikevich: Equivalent | None = None

    def note(self, parameter: str, requested: Value, realised: Value, reason: str) -> None:
        label = self.population.label
        self.deviations.append(Deviation(label, parameter, requested, realised, reason, "model"))

    def pack(self) -> None:
        """Have a large population store only once what all of its cells share."""
        if self.population.size > _MANY_CELLS:
            for table in (self.values, self.charge, self.peak, self.driving_force):
                table.update({name: compact(values) for name, values in table.items()})

    def forget(self, *names: str) -> None:
        for name in names:
            self.values.pop(name, None)
        self.origins = {k: origin for k, origin in self.origins.items() if origin[0] not in names}


def translate(population: PopulationSpec, chip: Chip, *, within_range: bool = False) -> NativeCells:
    """With `within_range`, a translation that has a choice keeps to the ranges of the biases."""
    script = dict(population.parameters)
    if population.cell_type == "IF_facets_hardware1":
        script |= {name: np.full(population.size, value) for name, value in _FACETS.items()}
        script["tau_m"] = script["cm"] / (script["g_leak"] * NANO_TO_MICRO)
    izhikevich = None
    if population.cell_type.startswith("Izhikevich"):
        izhikevich = nearest_neuron(population, chip.biases, within_range=within_range)
        script = izhikevich.parameters
    origins = {name: (name, 1.0) for name in _SAME_NAME} | _RENAMED
    origins = {name: origin for name, origin in origins.items() if name in script}
    cells = NativeCells(
        population,
        {native: script[name] * factor for name, (native, factor) in origins.items()},
        origins,
        adaptation="b" in script or "q_sfa" in script,
        conductances="e_rev_E" in script and "e_rev_E" in chip.biases,
    )
    if population.written_as:
        reason = "it has the same equations"
        cells.deviations.append(
            Deviation(
                population.label,
                "cell type",
                population.written_as,
                population.cell_type,
                reason,
                "model",
                rounding=True,
            )
        )
    if izhikevich:
        _in_izhikevichs_terms(cells, izhikevich)
    if "q_sfa" in script:
        _adapting_conductances(cells, script)
    _spike_onset(cells, chip)
    _adaptation(cells, chip)
    _homeostasis(cells, chip)
    _synapses(cells, chip)
    _leak(cells, chip)
    unused = np.full(population.size, np.nan)
    off = np.zeros(population.size)
    cells.values = {
        name: cells.values.get(name, off if name in OFF_BY_DEFAULT else unused)
        for name in chip.biases
    }
    cells.pack()
    return cells


def _in_izhikevichs_terms(cells: NativeCells, neuron: Equivalent) -> None:
    """His `a` and `b` are not those of AdEx."""
    cells.izhikevich = neuron
    cells.deviations += neuron.deviations
    own = {name: o for name, o in cells.origins.items() if name.startswith(("tau_syn", "e_rev"))}
    own["c"] = ("v_reset", 1.0)
    for name, native in (("b", "a"), ("d", "b")):
        if native in cells.values:
            own[name] = (native, neuron.capacitance)
    cells.origins = own


def _mean_voltage(values: dict[str, Floats]) -> Floats:
    """Midway between the threshold and where the membrane starts from."""
    rest = values["v_rest"] if "v_rest" in values else values["v_floor"]
    start = np.where(rest < values["v_thresh"], rest, values["v_reset"])
    return (start + values["v_thresh"]) / 2


def _adapting_conductances(cells: NativeCells, script: dict[str, Floats]) -> None:
    values = cells.values
    cells.driving_force["sfa"] = _mean_voltage(values) - script["e_rev_sfa"]
    values["b"] = script["q_sfa"] * NANO_TO_MICRO * cells.driving_force["sfa"]
    values["tau_w"] = script["tau_sfa"]
    cells.origins["tau_sfa"] = ("tau_w", 1.0)
    reason = "the adapting conductance becomes a current, in nA, at the mean driving force"
    cells.note("q_sfa", summarise(script["q_sfa"]), summarise(values["b"]), reason)
    in_leaks = script["q_rr"] * NANO_TO_MICRO * values["tau_m"] / values["C_m"]
    values["tau_refrac"] = values["tau_refrac"] + script["tau_rr"] * np.log(np.maximum(in_leaks, 1))
    reason = "the refractory conductance g_r becomes the time that it takes to fall to the leak's"
    cells.note(
        "tau_refrac", summarise(script["tau_refrac"]), summarise(values["tau_refrac"]), reason
    )


def _spike_onset(cells: NativeCells, chip: Chip) -> None:
    values = cells.values
    if "delta_T" not in values:
        return
    if "delta_T" in chip.biases:
        values["v_spike"] = np.where(values["delta_T"] > 0, values["v_spike"], np.nan)
    elif values["delta_T"].any():
        reason = f"a {chip.name} neuron has no exponential term, and fires at v_thresh"
        cells.note("delta_T", summarise(values["delta_T"]), 0.0, reason)


def _adaptation(cells: NativeCells, chip: Chip) -> None:
    lacks = "subthreshold adaptation" if "b" in chip.biases else "adaptation"
    for name, factor in (("a", NANO_TO_MICRO), ("b", 1.0)):
        if name in cells.values and name not in chip.biases and cells.values[name].any():
            requested = summarise(cells.values[name] / factor)
            cells.note(name, requested, 0.0, f"a {chip.name} neuron has no {lacks}")
    cells.adaptation &= "b" in chip.biases


def _homeostasis(cells: NativeCells, chip: Chip) -> None:
    values = cells.values
    if "target_rate" not in values:
        return
    values["tau_homeostasis"] = np.where(
        values["target_rate"] > 0, values["tau_homeostasis"], np.nan
    )
    if "target_rate" not in chip.biases and values["target_rate"].any():
        requested = summarise(values["target_rate"] / _HERTZ)
        cells.note("target_rate", requested, 0.0, f"a {chip.name} neuron has no homeostasis")


def _synapses(cells: NativeCells, chip: Chip) -> None:
    values, cell_type = cells.values, cells.population.cell_type
    jumps_on_chip, jumps_in_script = "tau_syn_E" not in chip.biases, "tau_syn_E" not in values
    alpha = "alpha" in cell_type
    for receptor, sign in zip(RECEPTORS, (1.0, -1.0)):
        tau = f"tau_syn_{receptor}"
        drive = np.full(cells.population.size, sign)
        if f"e_rev_{receptor}" in values and not cells.conductances:
            drive = values[f"e_rev_{receptor}"] - _mean_voltage(values)
            cells.driving_force[receptor] = drive
            reason = "a conductance becomes a current at the mean driving force"
            if (drive * sign < 0).any():
                reason += ", which sends it through the synapse circuit of the opposite sign"
            requested = summarise(values[f"e_rev_{receptor}"])
            cells.note(f"e_rev_{receptor}", requested, _driving_force_text(drive), reason)
        if jumps_in_script:
            cells.charge[receptor] = drive * values["C_m"]
            values[tau] = np.full(cells.population.size, _JUMP_TAU_MS)
        else:
            cells.charge[receptor] = drive * values[tau] * (np.e if alpha else 1.0)
        if alpha:  # twice the time constant keeps the mean time of arrival
            values[tau] = 2 * values[tau]
            cells.origins[tau] = (tau, 2.0)
        elif not (jumps_in_script or jumps_on_chip or cells.population.keeps_charge):
            cells.peak[receptor] = drive
    shape = "jump" if jumps_in_script else "alpha function" if alpha else "exponential"
    native_shape = "jump" if jumps_on_chip else "exponential"
    if shape != native_shape:
        reason = f"the only shape on {chip.name}; the charge is kept"
        if alpha and not jumps_on_chip:
            reason += ", and the time constant is doubled"
        cells.note("synaptic response", shape, native_shape, reason)


def _driving_force_text(drive: Floats) -> str:
    low, high = drive.min(), drive.max()
    return f"a driving force of {low:.4g}" + f" to {high:.4g}" * bool(high > low) + " mV"


def _leak(cells: NativeCells, chip: Chip) -> None:
    if "I_leak" in chip.biases and "tau_m" in cells.values:
        _to_constant_leak(cells)
    elif "tau_m" in chip.biases and "I_leak" in cells.values:
        _to_proportional_leak(cells)


def _to_constant_leak(cells: NativeCells) -> None:
    values = cells.values
    rest, reset, threshold, tau = (values[k] for k in ("v_rest", "v_reset", "v_thresh", "tau_m"))
    leak = values["C_m"] / tau * (threshold - rest) / 2
    # A neuron that fires on its own keeps its period.
    pacing = (rest > threshold) & (reset < threshold)
    period = tau[pacing] * np.log((rest - reset)[pacing] / (rest - threshold)[pacing])
    leak[pacing] = -(values["C_m"] * (threshold - reset))[pacing] / period
    floor = np.where(rest < threshold, rest, reset)
    realised = f"a leak of {np.mean(leak):.4g} nA"
    cells.note("tau_m", summarise(tau), realised, "the leak is constant, at its mean value")
    reason = "v cannot fall below a floor"
    cells.note("v_rest", summarise(rest), f"a floor at {np.mean(floor):.4g} mV", reason)
    if (reset < floor).any():
        cells.note("v_reset", summarise(reset), summarise(np.maximum(reset, floor)), reason)
    cells.forget("tau_m", "v_rest")
    values = cells.values
    values |= {"I_leak": leak, "v_floor": floor, "v_reset": np.maximum(reset, floor)}


def _to_proportional_leak(cells: NativeCells) -> None:
    values = cells.values
    leak, floor, threshold = values["I_leak"], values["v_floor"], values["v_thresh"]
    leaks = leak > 0
    tau = np.full(len(leak), _NOMINAL_TAU_M_MS)
    tau[leaks] = (values["C_m"] * (threshold - floor))[leaks] / (2 * leak[leaks])
    rest = np.where(leaks, floor, (floor + threshold) / 2 - leak * tau / values["C_m"])
    reason = "the leak grows with v, is right midway to the threshold, and there is no floor"
    cells.note("i_leak", summarise(leak), f"a tau_m of {np.mean(tau):.4g} ms", reason)
    cells.forget("I_leak", "v_floor")
    values |= {"tau_m": tau, "v_rest": rest}
