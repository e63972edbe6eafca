"""The chips' neurons. Synapses add positive amounts to their `_exc` and `_inh` variables."""

from .clocks import tick
from .model import NeuronModel, Periodic, join

NOISE_HOLD_MS = 1.0

_SOMA = """
    I_ext : amp
    C_m : farad (constant)
    v_thresh : volt (constant)
    v_reset : volt (constant)
    tau_refrac : second (constant)
"""

_LEAK = """
    I_leak = C_m/tau_m*(v - v_rest) : amp
    tau_m : second (constant)
    v_rest : volt (constant)
"""

# The bound keeps the step in which v runs away finite.
_SPIKE_ONSET = """
    I_onset = C_m/tau_m*delta_T*exp(clip((v - v_thresh)/delta_T, -100, 100)) : amp
    delta_T : volt (constant)
    v_spike : volt (constant)
"""

_SYNAPTIC_TIME_CONSTANTS = """
    tau_syn_E : second (constant)
    tau_syn_I : second (constant)
"""

_CURRENTS = """
    I_syn = I_exc - I_inh : amp
    dI_exc/dt = -I_exc/tau_syn_E : amp
    dI_inh/dt = -I_inh/tau_syn_I : amp
"""

_CONDUCTANCES = """
    I_syn = g_exc*(e_rev_E - v) + g_inh*(e_rev_I - v) : amp
    dg_exc/dt = -g_exc/tau_syn_E : siemens
    dg_inh/dt = -g_inh/tau_syn_I : siemens
    e_rev_E : volt (constant)
    e_rev_I : volt (constant)
"""

# Jumps are collected over a step, so that their order within it cannot matter.
_JUMPS = """
    jump_exc : volt
    jump_inh : volt
    last_jump_exc : volt
    last_jump_inh : volt
    I_leak : amp (constant)
    v_floor : volt (constant)
"""

_APPLY_JUMPS = """
    v = clip(v + int(not_refractory)*(jump_exc - jump_inh), v_floor, inf*volt)
    last_jump_exc = jump_exc
    last_jump_inh = jump_inh
    jump_exc = 0*volt
    jump_inh = 0*volt
"""

_NOISE = """
    I_noise : amp
    noise_sigma : amp (constant)
    noise_key : 1 (constant)
"""

_DRAW_NOISE = Periodic(NOISE_HOLD_MS, "I_noise = noise_sigma*keyed_normal(noise_key, t/dt)")


def _membrane(currents: str, *, adaptation: bool, noise: bool) -> str:
    total = currents + " + I_ext" + " - w" * adaptation + " + I_noise" * noise
    return join(f"dv/dt = ({total})/C_m : volt (unless refractory)", _SOMA, _NOISE * noise)


def _adaptation(*, subthreshold: bool) -> str:
    return join(
        f"dw/dt = ({'a*(v - v_rest) ' * subthreshold}- w)/tau_w : amp",
        "a : siemens (constant)" * subthreshold,
        "b : amp (constant)",
        "tau_w : second (constant)",
    )


def _reset(*, adaptation: bool) -> str:
    return join("v = v_reset", "w += b" * adaptation)


def integrate_and_fire(
    *,
    exponential: bool = False,
    adaptation: bool = False,
    conductances: bool = False,
    noise: bool = False,
    cycle_ms: float | None = None,
) -> NeuronModel:
    """The leaky integrate-and-fire neuron, up to AdEx (Brette and Gerstner 2005).

    Parameters
    ----------
    exponential, adaptation
        The two terms that make it AdEx.
    conductances
        Synapses are exponential conductances instead of exponential currents.
    noise
        Add a noise current. It needs `brian2_models.functions.FUNCTIONS` in the namespace, and
        the model's `periodic` statements.
    cycle_ms
        Compare the membrane with its threshold only once in a cycle of this length.
    """
    threshold = "v >= v_spike" if exponential else "v >= v_thresh"
    currents = "I_syn - I_leak" + " + I_onset" * exponential
    return NeuronModel(
        equations=join(
            _membrane(currents, adaptation=adaptation, noise=noise),
            _LEAK,
            _SPIKE_ONSET * exponential,
            _adaptation(subthreshold=True) * adaptation,
            _CONDUCTANCES if conductances else _CURRENTS,
            _SYNAPTIC_TIME_CONSTANTS,
        ),
        threshold=f"{threshold} and {tick(cycle_ms)}" if cycle_ms else threshold,
        reset=_reset(adaptation=adaptation),
        periodic=(_DRAW_NOISE,) * noise,
    )


def constant_leak(*, adaptation: bool = False, noise: bool = False) -> NeuronModel:
    """The linear integrate-and-fire neuron with a floor (Fusi and Mattia 1999).

    Synapses add to `jump_exc` and `jump_inh`. The model's `after_input` statements, run once a
    step, turn those into jumps of `v` and hold `v` above the floor.
    """
    return NeuronModel(
        equations=join(
            _membrane("-I_leak", adaptation=adaptation, noise=noise),
            _JUMPS,
            _adaptation(subthreshold=False) * adaptation,
        ),
        threshold="v >= v_thresh",
        reset=_reset(adaptation=adaptation),
        after_input=join(_APPLY_JUMPS),
        periodic=(_DRAW_NOISE,) * noise,
    )
