"""The DLS synapse (Friedmann et al. 2016): weight converter, correlation sensor and read-out."""

from dataclasses import replace

from .model import LineModel, SynapseModel, join
from .processor import WEIGHT_BITS
from .synapses import input_unit

BRANCHES = {"causal": "plus", "anticausal": "minus"}
RANDOM_STREAMS_OF_THE_ADC = len(BRANCHES)
POST_LAG = "post_lag"  # how long the neuron's spike takes to reach the sensor; 0 on the silicon
_AFTER_PRE, _AFTER_POST = "1", "-1"  # the states of the latch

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


def _add_to_trace(branch: str, earlier: str, time: str = "t", happens: str = "1") -> str:
    """Equations 15 and 16. Only a spike that directly follows the other kind adds to a trace."""
    side = BRANCHES[branch]
    gain = f"int(latch == {earlier})*eta_{side}*exp((t_latch - {time})/tau_{side})"
    gain += f"*{happens}" * (happens != "1")
    trace = f"clip({_trace(branch)} + {gain}, 0*mV, trace_limit_pre)"
    return f"{branch}_level = {trace} + trace_leak_pre*t"


def _pair(branch: str, earlier: str) -> str:
    return join(_add_to_trace(branch, earlier), f"latch = -({earlier})", "t_latch = t")


def dendrite_queue(places: int) -> tuple[str, ...]:
    """The variables for the neuron's spikes that are on their way back to the sensor, newest first.

    Each holds the end of the time step in which its spike arrives, or 0 if there is none.
    """
    return tuple(f"post_arrival{place}" for place in range(places))


def _take_arrivals(queue: tuple[str, ...]) -> str:
    """Let the sensor see the neuron's spikes that have arrived before this time step.

    It runs before all else that touches the sensor, so no presynaptic spike lies between these.
    The first can then complete a pair, and the last can begin one.
    """
    if not queue:
        return ""
    lines = []
    first, last, seen = "t_latch", "t_latch", "0"
    for n, name in enumerate(queue):  # each step has its own names, as Brian2's may be aliases
        lines += [
            f"arrived{n} = 1.0*int({name} > 0*ms and {name} < t + dt/2)",
            f"first{n} = {first} + arrived{n}*({name} - dt - {first})",
            f"last{n} = {last} + arrived{n}*(1 - {seen})*({name} - dt - {last})",
            f"seen{n} = {seen} + arrived{n}*(1 - {seen})",
            f"{name} *= (1 - arrived{n})",
        ]
        first, last, seen = f"first{n}", f"last{n}", f"seen{n}"
    return join(
        *lines,
        _add_to_trace("causal", _AFTER_PRE, first, seen),
        f"latch += {seen}*({_AFTER_POST} - latch)",
        f"t_latch = {last}",
    )


def _send_back(queue: tuple[str, ...]) -> str:
    """Queue a spike of the neuron. If there is no room, the oldest one arrives early."""
    shifts = [f"{older} = {newer}" for newer, older in zip(queue, queue[1:])]
    return join(
        f"{queue[-1]} = clip({queue[-1]}, 0*ms, t)",
        _take_arrivals(queue),
        *reversed(shifts),
        f"{queue[0]} = t + dt + {POST_LAG}",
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
    target: str,
    sweeps: tuple[str, ...] = (),
    variables: tuple[str, ...] = (),
    queue: tuple[str, ...] = (),
) -> SynapseModel:
    """A synapse with a correlation sensor, on a line `with_sensor_row`.

    `sweeps` are the statements of a plasticity program, and `variables` its memory. The last
    sweep may change `weight_code`. A variable `spike_count` counts the neuron's spikes. With a
    `dendrite_queue`, the sensor sees those spikes `post_lag` late.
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
    if queue:
        equations = join(equations, f"{POST_LAG} : second (constant)")
    arrivals = _take_arrivals(queue)
    sweeps = tuple(join(arrivals, sweep) if queue else sweep for sweep in sweeps)
    return SynapseModel(
        join(
            equations,
            *branches,
            *(f"{name} : 1" for name in variables),
            *(f"{name} : second" for name in queue),
        ),
        on_pre=join(
            f"{target}_post += efficacy*amplitude_pre", arrivals, _pair("anticausal", _AFTER_POST)
        ),
        on_post=join(
            _send_back(queue) if queue else _pair("causal", _AFTER_PRE),
            "spike_count += 1" * ("spike_count" in variables),
        ),
        sweeps=(*sweeps[:-1], *(join(last, f"efficacy = {EFFICACY}") for last in sweeps[-1:])),
        readouts=tuple((branch, _trace(branch)) for branch in BRANCHES),
    )
