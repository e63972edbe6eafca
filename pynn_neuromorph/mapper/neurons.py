"""The neuron parameters that the chip is given, and how the script's quantities relate to them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import NO_FLOATS, Floats, Ints, compact
from ..chips.hardware.biases import Bias, Scale, Sharing
from ..chips.hardware.chip import Chip
from ..chips.hardware.levels import on_levels
from ..chips.hardware.synapses import NativeSynapses
from ..network import Network, PopulationSpec, ProjectionSpec
from ..options import Options
from .deviations import Deviation, differs, summarise
from .families import Family, form_families
from .synapses import request_biases, translate_synapses
from .translation import NANO_TO_MICRO, OFF_BY_DEFAULT, RECEPTORS, NativeCells, translate

_LARGEST_PLAIN_ROUNDING = 0.05  # relative
_OF_PLASTICITY = {"calcium": "calcium", "scale": "scale", "isyn_nmda": "I_nmda"}


class Observable(NamedTuple):
    """A script's variable is `zero` plus the native variable, if there is one, times `scale`."""

    variable: str | None
    scale: Floats
    zero: Floats

    def of(self, indices: Ints) -> "Observable":
        return Observable(self.variable, self.scale[indices], self.zero[indices])

    def native(self, values: Floats) -> Floats:
        return (values - self.zero) * _reciprocal(self.scale)


@dataclass
class ProgrammedCells:
    native: NativeCells
    values: dict[str, Floats]

    def parameter(self, name: str) -> Floats:
        """One of the script's parameters, as programmed."""
        requested = self.native.population.parameters[name]
        if name == "g_leak" and "tau_m" in self.values:
            realised = self.values["C_m"] / self.values["tau_m"] / NANO_TO_MICRO
        elif name in self.native.origins:
            native, factor = self.native.origins[name]
            if native not in self.values:
                return np.zeros_like(requested) if name in OFF_BY_DEFAULT else requested
            realised = np.where(np.isnan(self.native.values[native]), np.nan, self.values[native])
            realised = realised / factor
        else:
            return requested
        return np.where(differs(requested, realised), realised, requested)

    def gain(self, receptor: str) -> Floats:
        """The native weight, negative if inhibitory, for a weight of size 1 in the script."""
        charge = self.native.charge[receptor]
        if "tau_syn_E" not in self.values:
            return charge / self.values["C_m"]
        gain = charge / np.where(charge > 0, self.values["tau_syn_E"], self.values["tau_syn_I"])
        if receptor in self.native.peak:
            own_circuit = (charge > 0) == (receptor == "E")
            gain = np.where(own_circuit, self.native.peak[receptor], gain)
        return gain

    def zero_of(self, name: str) -> Floats:
        """The value of a script's variable while the native one is zero."""
        native = self.native
        if name == "u" and native.izhikevich:
            return native.izhikevich.u_at_zero
        return np.zeros(native.population.size)

    def observable(self, name: str, timestep: float) -> Observable:
        return Observable(*self._native_variable(name, timestep), self.zero_of(name))

    def _native_variable(self, name: str, timestep: float) -> tuple[str | None, Floats]:
        native = self.native
        ones = np.ones(native.population.size)
        if name in _OF_PLASTICITY:
            return _OF_PLASTICITY[name], ones
        if name == "v" or (name == "w" and native.adaptation):
            return name, ones
        if name == "u" and native.izhikevich and native.adaptation:
            return "w", ones / native.izhikevich.capacitance
        if name == "g_s" and native.adaptation:
            return "w", _reciprocal(native.driving_force["sfa"] * NANO_TO_MICRO)
        if not name.endswith(("_exc", "_inh")):
            return None, ones
        suffix = name[-3:]
        if native.conductances:
            return f"g_{suffix}", ones
        # sPyNNaker calls a current gsyn too, and gives it no sign.
        sign = 1.0 if suffix == "exc" or name.startswith("gsyn") else -1.0
        force = native.driving_force.get(RECEPTORS[suffix == "inh"])
        scale = sign * ones if force is None else _reciprocal(np.abs(force))
        if "tau_syn_E" in self.values:
            return f"I_{suffix}", scale
        # A jump shows as the pulse that would carry its charge in one time step.
        return f"last_jump_{suffix}", scale * self.values["C_m"] / timestep


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values != 0)


def _as_bytes(values: Floats) -> bytes:
    """Just one of them if all are equal, as they mostly are."""
    whole, first = values.tobytes(), values[:1].tobytes()
    return first if whole == first * len(values) else whole


class _Rounding(NamedTuple):
    """One parameter of one population, put on the chip's scale."""

    asked: tuple[bytes, bytes]  # the values, and the shared levels
    values: Floats
    deviations: list[Deviation]


Roundings = dict[tuple[PopulationSpec, str], _Rounding]


@dataclass
class NeuronPlan:
    families: list[Family]
    cells: dict[PopulationSpec, ProgrammedCells]
    deviations: list[Deviation]
    synapses: dict[ProjectionSpec, NativeSynapses]
    roundings: Roundings = field(default_factory=dict)  # which a later plan need not repeat


def plan_neurons(
    network: Network,
    chip: Chip,
    options: Options,
    most_families: int | None = None,
    earlier: NeuronPlan | None = None,
) -> NeuronPlan:
    """An `earlier` plan spares work. Its projections must be translated as they are now."""
    within_range = "parameters" in options.effects
    natives = [translate(p, chip, within_range=within_range) for p in network.neuron_populations]
    deviations = [deviation for native in natives for deviation in native.deviations]
    synapses = translate_synapses(
        network, natives, chip, options, earlier.synapses if earlier else None
    )
    of_synapses = request_biases(synapses, natives, chip)  # the projections report on these
    by_projection = dict(zip(network.projections, synapses))
    if "parameters" not in options.effects:
        exact = {native.population: ProgrammedCells(native, native.values) for native in natives}
        return NeuronPlan([Family(natives)] if natives else [], exact, deviations, by_projection)
    most_cores = options.chips and options.chips * chip.cores
    families = form_families(natives, chip, most_cores, most_families or len(natives))
    cells, roundings = {}, dict(earlier.roundings) if earlier else {}
    for family in families:
        for native in family.members:
            values = {}
            for name, bias in chip.biases.items():
                key, levels = (native.population, name), family.levels.get(name, NO_FLOATS)
                asked = _as_bytes(native.values[name]), levels.tobytes()
                if key not in roundings or roundings[key].asked != asked:
                    wanted = native.values[name]
                    given = bias.scale.nearest(on_levels(wanted, levels) if len(levels) else wanted)
                    roundings[key] = _Rounding(
                        asked, compact(given), _deviation(native, name, given, bias, chip)
                    )
                values[name] = roundings[key].values
                deviations += roundings[key].deviations if name not in of_synapses else []
            cells[native.population] = ProgrammedCells(native, values)
    return NeuronPlan(families, cells, deviations, by_projection, roundings)


def _deviation(
    native: NativeCells, name: str, realised: Floats, bias: Bias, chip: Chip
) -> list[Deviation]:
    requested = native.values[name]
    changed = differs(requested, realised)
    if not changed.any():
        return []
    names = {own: (script, factor) for script, (own, factor) in native.origins.items()}
    script_name, factor = names.get(name, (name, 1.0))
    scale, rounding = bias.scale, False
    reasons = []
    if bias.sharing is not Sharing.NEURON and differs(scale.nearest(requested), realised).any():
        holders = "the chip" if chip.bias_group == chip.neurons else f"{chip.bias_group} neurons"
        count = "two values" if bias.sharing is Sharing.TWO_WAY else "one value"
        reasons.append(f"a shared bias: {count} for {holders}")
    if differs(requested, Scale.nearest(scale, requested)).any():
        reasons.append(f"the chip's range is {scale.low / factor:.4g} to {scale.high / factor:.4g}")
    if not reasons:
        reasons.append("the resolution of the bias")
        # A voltage has no natural zero, so its relative error means nothing.
        small = np.abs(realised - requested) <= _LARGEST_PLAIN_ROUNDING * np.abs(requested)
        rounding = name.startswith(("v_", "e_rev")) or bool(small[changed].all())
    before, after = (summarise(values[changed] / factor) for values in (requested, realised))
    label, reason = native.population.label, "; ".join(reasons)
    return [Deviation(label, script_name, before, after, reason, "parameters", rounding)]
