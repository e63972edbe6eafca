"""The DLS synapse (Friedmann et al. 2016): weight converter, correlation sensor and read-out."""

from dataclasses import replace

from .model import LineModel, SynapseModel, join
from .processor import WEIGHT_BITS
from .synapses import input_unit

BRANCHES = {"causal": "plus", "anticausal": "minus"}
RANDOM_STREAMS_OF_THE_ADC = len(BRANCHES)

_MIDDLE = 2 ** (WEIGHT_BITS - 1)
_SLOPE_OF_A_STEP = 3 * _MIDDLE / (4 * _MIDDLE**2 - 1)  # of the line that best fits a unit step

# The highest bit's error, `dac_jump`, has its best line taken off, so the fit stays as it is.
EFFICACY = (
    f"weight_step*(weight_code + dac_offset + dac_jump*(int(weight_code >= {_MIDDLE}) - 0.5"
    f" - {_SLOPE_OF_A_STEP!r}*(weight_code - {_MIDDLE - 0.5})))"
)

_ROW = """
    trace_leak : volt/second (constant)
    trace_limit : volt (constant)
    adc_gain : 1/volt (constant)
    adc_top : 1 (constant)
    adc_noise : volt (constant)
"""


def with_sensor_row(line: LineModel, n_constants: int = 0) -> LineModel:
    """Add what the sensors of a row have in common, and the constants of a program."""
    constants = (f"constant{number} : 1 (constant)" for number in range(n_constants))
    return replace(line, equations=join(line.equations, _ROW, *constants))


def _trace(branch: str) -> str:
    """A level stays put while the zero below it rises, so leakage needs no updates."""
    return f"clip({branch}_level - trace_leak_pre*t, 0*mV, inf*mV)"


def _pair(branch: str, earlier: str) -> str:
    """Equations 15 and 16. Only a spike that directly follows the other kind adds to a trace."""
    side = BRANCHES[branch]
    gain = f"int(latch == {earlier})*eta_{side}*exp((t_latch - t)/tau_{side})"
    trace = f"clip({_trace(branch)} + {gain}, 0*mV, trace_limit_pre)"
    return join(
        f"{branch}_level = {trace} + trace_leak_pre*t",
        f"latch = -({earlier})",
        "t_latch = t",
    )


def adc_code(branch: str, *, exact: bool, noise: bool, empty: bool = False) -> str:
    """What the ADC reads of a trace, or, if `empty`, what it reads on average without one."""
    voltage = f"{branch}_offset"
    if not empty:
        key = f"random_key + {list(BRANCHES).index(branch)}"
        voltage += f" + {_trace(branch)}" + f" + adc_noise_pre*keyed_normal({key}, t/dt)" * noise
    code = f"({voltage})*adc_gain_pre"
    # The small offset decides a voltage that lies exactly on the edge of a code.
    return f"clip({code if exact else f'floor({code} + 1e-6)'}, 0, adc_top_pre)"


def reset_trace(branch: str, flag: str) -> str:
    return f"{branch}_level *= (1 - {flag})"


def sensor_synapse(
    target: str, sweeps: tuple[str, ...] = (), variables: tuple[str, ...] = ()
) -> SynapseModel:
    """A synapse with a correlation sensor, on a line `with_sensor_row`.

    `sweeps` are the statements of a plasticity program, and `variables` its memory. The last
    sweep may change `weight_code`. A variable `spike_count` counts the neuron's spikes.
    """
    unit = input_unit(target)
    branches = (
        f"""
        {branch}_level : volt
        {branch}_offset : volt (constant)
        eta_{side} : volt (constant)
        tau_{side} : second (constant)
        """
        for branch, side in BRANCHES.items()
    )
    equations = f"""
        efficacy : {unit}
        weight_code : 1
        weight_step : {unit} (constant)
        dac_offset : 1 (constant)
        dac_jump : 1 (constant)
        latch : 1
        t_latch : second
        random_key : 1 (constant)
    """
    after_pre, after_post = "1", "-1"  # the states of the latch
    return SynapseModel(
        join(equations, *branches, *(f"{name} : 1" for name in variables)),
        on_pre=join(f"{target}_post += efficacy*amplitude_pre", _pair("anticausal", after_post)),
        on_post=join(_pair("causal", after_pre), "spike_count += 1" * ("spike_count" in variables)),
        sweeps=(*sweeps[:-1], *(join(last, f"efficacy = {EFFICACY}") for last in sweeps[-1:])),
        readouts=tuple((branch, _trace(branch)) for branch in BRANCHES),
    )
