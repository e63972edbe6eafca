"""The chips' neurons. Synapses add positive amounts to their `_exc` and `_inh` variables."""

from dataclasses import replace

from .clocks import decay, tick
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
    tau_m : second (constant)
    v_rest : volt (constant)
"""

# The bound keeps the step in which v runs away finite.
_SPIKE_ONSET = """
    I_onset = C_m/tau_m*delta_T*exp(clip((v - v_thresh)/delta_T, -100, 100)) : amp
    delta_T : volt (constant)
    v_spike : volt (constant)
"""

_CONDUCTANCES = """
    dg_exc/dt = -g_exc/tau_syn_E : siemens
    dg_inh/dt = -g_inh/tau_syn_I : siemens
    tau_syn_E : second (constant)
    tau_syn_I : second (constant)
    e_rev_E : volt (constant)
    e_rev_I : volt (constant)
"""

# The slow integrator of ROLLS, whose current flows only while v is above the gate.
_NMDA = """
    dI_nmda/dt = -I_nmda/tau_nmda : amp
    tau_nmda : second (constant)
    v_gate : volt (constant)
"""

# With the drop at each spike, log(scale) integrates (1 - rate/target_rate)/tau_homeostasis.
_HOMEOSTASIS = """
    dscale/dt = scale/tau_homeostasis : 1
    tau_homeostasis : second (constant)
    target_rate : hertz (constant)
    scale_limit : 1 (constant)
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

_RAILS = """
    v_low : volt (constant)
    v_high : volt (constant)
    steps_at_rail : 1
"""

# Only the lower rail is counted, since a membrane at the upper one is about to fire anyway.
_KEEP_WITHIN_RAILS = """
    steps_at_rail += int(v < v_low)
    v = clip(v, v_low, v_high)
"""

_NOISE = """
    I_noise : amp
    noise_sigma : amp (constant)
    noise_key : 1 (constant)
"""

_DRAW_NOISE = Periodic(NOISE_HOLD_MS, "I_noise = noise_sigma*keyed_normal(noise_key, t/dt)")


def _membrane(currents: str, *, adaptation: bool, noise: bool, gain: str = "") -> str:
    total = currents + " + I_ext" + " - w" * adaptation + " + I_noise" * noise
    return join(f"dv/dt = ({total}){gain}/C_m : volt (unless refractory)", _SOMA, _NOISE * noise)


def integrator(inhibitory: bool, number: int = 0) -> tuple[str, str]:
    """The names of a synaptic current and of its time constant. Number 0 is the usual one."""
    suffix = f"_{number}" if number else ""
    if inhibitory:
        return f"I_inh{suffix}", f"tau_syn_I{suffix}"
    return f"I_exc{suffix}", f"tau_syn_E{suffix}"


def _integrators(extra: int, signs: tuple[bool, ...] = (False, True)) -> list[tuple[str, str]]:
    return [integrator(inhibitory, number) for inhibitory in signs for number in range(1 + extra)]


def _total(extra: int, *, inhibitory: bool) -> str:
    return " + ".join(current for current, _ in _integrators(extra, (inhibitory,)))


def _keep_totals(extra: int) -> tuple[str, str]:
    """Variables that hold each sign's whole current for recording, and the statements for them."""
    totals = {"total_I_exc": False, "total_I_inh": True} if extra else {}
    return (
        join(*(f"{name} : amp" for name in totals)),
        join(*(f"{name} = {_total(extra, inhibitory=sign)}" for name, sign in totals.items())),
    )


def _synapses(*, conductances: bool, nmda: bool, homeostasis: bool, extra: int) -> str:
    excitation = "g_exc*(e_rev_E - v)" if conductances else _total(extra, inhibitory=False)
    excitation += " + I_nmda*(1 + sign(v - v_gate))/2" * nmda
    inhibition = "g_inh*(v - e_rev_I)" if conductances else _total(extra, inhibitory=True)
    currents = [
        join(f"d{current}/dt = -{current}/{tau} : amp", f"{tau} : second (constant)")
        for current, tau in _integrators(extra)
    ]
    return join(
        f"I_syn = {'scale*' * homeostasis}({excitation}) - ({inhibition}) : amp",
        _CONDUCTANCES if conductances else join(*currents),
        _NMDA * nmda,
        _HOMEOSTASIS * homeostasis,
    )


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
    nmda: bool = False,
    homeostasis: bool = False,
    extra_integrators: int = 0,
    noise: bool = False,
) -> NeuronModel:
    """The leaky integrate-and-fire neuron, up to AdEx (Brette and Gerstner 2005).

    Parameters
    ----------
    exponential, adaptation
        The two terms that make it AdEx.
    conductances
        Synapses are exponential conductances instead of exponential currents.
    nmda
        Add a third, voltage-gated synaptic current, `I_nmda`.
    homeostasis
        Multiply the excitation by `scale`, which a slow loop steers towards a target rate. Start
        `scale` at 1, and run the model's `after_input` statements every step.
    extra_integrators
        How many more currents of each sign there are, each with a time constant of its own:
        `I_exc_1` with `tau_syn_E_1`, and so on. The `after_input` statements keep their sums in
        `total_I_exc` and `total_I_inh`. Conductances have none.
    noise
        Add a noise current. It needs `brian2_models.functions.FUNCTIONS` in the namespace, and
        the model's `periodic` statements.
    """
    currents = "I_syn - I_leak" + " + I_onset" * exponential
    extra = 0 if conductances else extra_integrators
    totals, add_up = _keep_totals(extra)
    return NeuronModel(
        equations=join(
            _membrane(currents, adaptation=adaptation, noise=noise),
            "I_leak = C_m/tau_m*(v - v_rest) : amp",
            _LEAK,
            _SPIKE_ONSET * exponential,
            _adaptation(subthreshold=True) * adaptation,
            _synapses(conductances=conductances, nmda=nmda, homeostasis=homeostasis, extra=extra),
            totals,
        ),
        threshold="v >= v_spike" if exponential else "v >= v_thresh",
        reset=join(
            _reset(adaptation=adaptation),
            "scale *= exp(-1/(target_rate*tau_homeostasis))" * homeostasis,
        ),
        after_input=join("scale = clip(scale, 1/scale_limit, scale_limit)" * homeostasis, add_up),
        periodic=(_DRAW_NOISE,) * noise,
    )


def switched_capacitor(
    cycle_ms: float, step_factor: float, *, extra_integrators: int = 0, noise: bool = False
) -> NeuronModel:
    """The leaky integrate-and-fire neuron, built from switched capacitors (Noack et al. 2015).

    Every decay is a train of steps by `step_factor`, and the membrane is compared with its
    threshold once in a cycle. The keywords are those of `integrate_and_fire`.
    """

    def loss(tau: str) -> str:
        return decay(tau, "t", "(t + dt)", step_factor)

    # Decay and integration take turns. The exprel terms make up for the charge that this loses.
    def drive(*, inhibitory: bool) -> str:
        pairs = _integrators(extra_integrators, (inhibitory,))
        return " + ".join(f"{current}*exprel(dt/{tau})" for current, tau in pairs)

    currents = f"{drive(inhibitory=False)} - ({drive(inhibitory=True)})"
    integrators = _integrators(extra_integrators)
    decays = join(*(f"{current} *= {loss(tau)}" for current, tau in integrators))
    totals, add_up = _keep_totals(extra_integrators)
    return NeuronModel(
        equations=join(
            _membrane(currents, adaptation=False, noise=noise, gain="*exprel(dt/tau_m)"),
            *(f"{current} : amp\n{tau} : second (constant)" for current, tau in integrators),
            _LEAK,
            totals,
        ),
        threshold=f"v >= v_thresh and {tick(cycle_ms)}",
        reset=_reset(adaptation=False),
        after_input=join(f"v += int(not_refractory)*(v_rest - v)*(1 - {loss('tau_m')})", add_up),
        periodic=(Periodic(0.0, decays),) + (_DRAW_NOISE,) * noise,
    )


def with_rails(neuron: NeuronModel) -> NeuronModel:
    """Keep `v` between `v_low` and `v_high`, by `after_input` statements."""
    return replace(
        neuron,
        equations=join(neuron.equations, _RAILS),
        after_input=join(neuron.after_input, _KEEP_WITHIN_RAILS),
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
