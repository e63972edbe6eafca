"""Puts the plastic synapse types into the terms of the DLS chips."""

import numpy as np

from brian2_models.correlation import BRANCHES, POST_LAG
from brian2_models.processor import top_code

from ...arrays import is_same_for_each
from ...errors import MappingError
from ...network import ProjectionSpec
from ...options import Options
from ...ppu.program import Program
from ...ppu.views import ADDRESS, WEIGHT
from ..hardware.short_term import ROW_SHARES_SETTING, TSODYKS_MARKRAM, inactivation_time
from ..hardware.synapses import NativeSynapses, Note
from .facts import DlsFacts
from .processor import check_memory, check_period, memory_needed, sweep_time
from .stdp import translate_stdp

SENSOR_SETTINGS = ("tau_plus", "tau_minus", "eta_plus", "eta_minus")


def translate(chip: DlsFacts, native: NativeSynapses) -> None:
    kind, shared = native.spec.synapse_type, "parameters" in native.options.effects
    if kind == "TsodyksMarkramSynapse":
        if shared:
            native.limit_variety(TSODYKS_MARKRAM, ROW_SHARES_SETTING, "parameters")
        native.adopt(*TSODYKS_MARKRAM)
        native.settings["tau_inact"] = inactivation_time(native)
    elif kind in ("STDPMechanism", "PPUSynapse"):
        (translate_stdp if kind == "STDPMechanism" else _translate_rule)(chip, native)
        names = tuple(name for name in SENSOR_SETTINGS if name in native.parameters)
        if shared:
            reason = "a row's sensors have one setting, so the projection gets its mean"
            native.limit_variety(names, reason, "parameters")
        native.adopt(*names)
        _load_program(chip, native)
    if shared:
        native.separate_rows(*native.settings.values())


def _translate_rule(chip: DlsFacts, native: NativeSynapses) -> None:
    parameters, program = native.parameters, native.spec.program
    assert program
    native.program, native.period = program, float(parameters["period"][0])
    if not np.isnan(native.period):
        timestep = native.options.timestep
        whole = max(round(native.period / timestep), 1) * timestep
        native.change("period", whole, "a whole number of time steps", rounding=True)
    if "weights" in native.options.effects:  # a file that was saved without it holds fractions
        for name in program.memory:
            whole_numbers = np.floor(parameters[name])
            native.change(
                name, whole_numbers, "the processor has no floats", "weights", rounding=True
            )
    native.weight = np.abs(parameters["w_max"])
    native.origins |= program.inputs | {name: v.name for name, v in program.memory.items()}
    native.states |= {variable: parameters[name] for name, variable in native.origins.items()}
    native.origins["period"] = "period"
    if "parameters" not in native.options.effects:
        return
    mean = (parameters["tau_plus"] + parameters["tau_minus"]) / 2
    times = chip.sensor_times
    reason = (
        "both branches have one time constant, and the sensor's range is "
        f"{times.low:.3g} to {times.high:.3g}"
    )
    for name in ("tau_plus", "tau_minus"):
        native.change(name, times.nearest(mean), reason, "parameters")
    _tie_gains(chip, native, program)


def _tie_gains(chip: DlsFacts, native: NativeSynapses, program: Program) -> None:
    """A branch that the rule never reads has no say, and its gain does not matter."""
    read = [f"eta_{BRANCHES[branch]}" for branch in program.branches_read]
    wanted = {name: native.parameters[name] for name in read or chip.sensor_gains}
    for name, gains in chip.gains_for(wanted).items():
        low, *_, high = chip.sensor_gains[name]
        reason = f"one bias sets the gain of both branches, this one's from {low:.3g} to {high:.3g}"
        close = name not in read or np.allclose(gains, native.parameters[name], rtol=0.05)
        native.change(name, gains, reason, "parameters", rounding=bool(close))


def _load_program(chip: DlsFacts, native: NativeSynapses) -> None:
    spec, program = native.spec, native.program
    assert program
    native.learns = True
    native.separate_rows(native.network.projections.index(spec) + 1)
    fresh = {"weight", WEIGHT, POST_LAG, *program.inputs.values()}
    fresh |= set() if program.rewires else {ADDRESS}
    if program.rewires:
        assert spec.picks is not None and spec.candidates is not None
        if len(set(native.network.cells_are_neurons()[spec.candidates])) > 1:
            raise MappingError(
                f"projection {spec.label!r} rewires among both neurons and spike sources, whose "
                "delays differ. Use one projection for each."
            )
        block, native.states[ADDRESS] = np.divmod(spec.picks, 2.0**chip.address_bits)
        native.separate_rows(block, native.parameters["delay"])
        if len(spec.candidates) >= 2**chip.address_bits and "mismatch" in native.options.effects:
            reason = "its rows use every address, so their idle synapses hear the last one"
            native.notes.append(
                Note("idle synapses", "deaf", "weight code 0", reason, "mismatch", True)
            )
    native.states |= dict.fromkeys(BRANCHES, np.zeros(len(spec)))
    native.states |= {name: values for name, values in spec.learned.items() if name not in fresh}
    top = top_code(program.mode.weight_bits)
    code = np.minimum(np.abs(spec.current("weight")) / native.weight, 1) * top
    if "weights" in native.options.effects:
        smallest = 2.0 ** (chip.weight_bits - program.mode.weight_bits)
        code = np.rint(code / smallest) * smallest
    native.states[WEIGHT] = code


def check_program(chip: DlsFacts, spec: ProjectionSpec, options: Options) -> None:
    """What can be told before the projection is placed."""
    program = spec.program
    if program is None or len(spec) == 0:
        return
    _, neuron, fan_in = np.unique(spec.targets, return_inverse=True, return_counts=True)
    varied = {n for n in program.inputs if not is_same_for_each(spec.parameters[n], neuron)}
    for name in program.neuron_names:
        if not is_same_for_each(spec.parameters[name], neuron):
            raise program.refusal(
                f"{name!r} goes into a neuron's values, but in projection {spec.label!r} it "
                "differs between the synapses of one neuron"
            )
    if "capacity" in options.effects:
        fan_in = np.minimum(fan_in, chip.inputs)
        synapses = int(np.add.reduceat(fan_in, np.arange(0, len(fan_in), chip.neurons)).max())
        sizes = [synapses if name in varied else chip.neurons for name in program.inputs]
        check_memory(chip, program, spec.label, memory_needed(chip, program, synapses, sizes))
    if "timing" in options.effects:
        sweep = float(sweep_time(chip, program, int(fan_in.max())))
        check_period(program, f"projection {spec.label!r}", spec.parameters["period"][0], sweep)
