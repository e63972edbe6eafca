"""What each tool means by the NIR file that it writes.

A file holds neither its exporter's name nor its step, and the tools step the same numbers in
different ways. `EXPORTERS` has their habits, as read from each tool's neurons and its export.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .graph import Node, as_array

MEMBRANE_TAU = {"LIF": "tau", "LI": "tau", "CubaLIF": "tau_mem", "CubaLI": "tau_mem"}
SINGLE_PRECISION = 1e-6  # a relative error that a few operations in it stay below
SNNTORCH_DT = 1e-4  # which its export does not let the user choose

# How much of a voltage or a current is left after one step. `steps` is tau/dt.
Decay = Callable[[Floats], Floats]


def euler(steps: Floats) -> Floats:
    return np.maximum(1 - 1 / steps, 0)


def clamped(steps: Floats) -> Floats:
    """A learned decay may have left the range from 0 to 1. The tool clamps it, its export not."""
    return np.clip(1 - 1 / steps, 0, 1)


def exponential(steps: Floats) -> Floats:
    return np.exp(-1 / steps)


# How much of its input a voltage or a current takes in one step. `written` is what NIR's
# equation says: r·dt/tau or w_in·dt/tau_syn.
Gain = Callable[[Floats, Floats], Floats]


def as_written(written: Floats, decay: Floats) -> Floats:
    return written


def whole(written: Floats, decay: Floats) -> Floats:
    return np.ones(len(decay))


def before_decay(written: Floats, decay: Floats) -> Floats:
    """The input is added first, and decays with the rest."""
    return decay


def normalised(written: Floats, decay: Floats) -> Floats:
    """A steady input of 1 leads to a voltage of 1."""
    return 1 - decay


@dataclass(frozen=True)
class Clues:
    """What one neuron node shows of the tool that wrote it."""

    node: Node
    dt: float
    has_single_weights: bool  # as from torch or JAX, and unlike a graph that is made by hand

    @property
    def is_single(self) -> bool:
        return bool(as_array(self.node.original.r).dtype == np.float32)

    def value(self, key: str) -> Floats:
        return self.node.numbers(key, may_be_infinite=True)

    def steps(self, key: str | None = None) -> Floats:
        return self.value(key or MEMBRANE_TAU[self.node.kind]) / self.dt

    def has(self, **expected: Floats | float) -> bool:
        """Whether the node has these numbers, as far as its kind has them at all."""
        pairs = [(self.value(k), v) for k, v in expected.items() if hasattr(self.node.original, k)]
        return all(
            np.shape(value) in ((), own.shape)
            and np.allclose(own, value, rtol=SINGLE_PRECISION, atol=0)
            for own, value in pairs
        )

    def has_whole_gains(self) -> bool:
        """Whether r and w_in are such that NIR's equations add the input as it is."""
        w_in = self.steps("tau_syn") if self.node.kind.startswith("Cuba") else 1.0
        return self.has(r=self.steps(), w_in=w_in)


def _no_mark(clues: Clues) -> bool:
    return False


def _snntorch_mark(clues: Clues) -> bool:
    if clues.node.kind not in ("LIF", "CubaLIF") or not clues.has(v_leak=0, v_reset=0):
        return False
    is_from_a_tool = clues.is_single or clues.has_single_weights or clues.steps().min() < 1
    return bool(is_from_a_tool and clues.has_whole_gains())


def _norse_mark(clues: Clues) -> bool:
    # At dt=1, an r of 1 is also what NIR's equation asks of a neuron that sums its input.
    is_plain_sum = clues.node.kind not in MEMBRANE_TAU and clues.dt != 1
    return (clues.is_single or is_plain_sum) and clues.has(r=1, w_in=1)


def _rockpool_mark(clues: Clues) -> bool:
    if clues.node.kind not in MEMBRANE_TAU:
        return False
    steps = clues.steps()
    # With a very slow leak, its r can't be told from snnTorch's.
    is_telling = steps.min() > 0 and steps.max() < 0.1 / SINGLE_PRECISION
    return bool(is_telling and clues.has(r=exponential(steps) * steps, w_in=1))


def _sinabs_mark(clues: Clues) -> bool:
    is_its_kind = clues.node.kind in ("IF", "LIF", "LI") and clues.is_single
    return is_its_kind and clues.dt == 1 and clues.has(r=1, v_leak=0, v_reset=0)


def _spyx_mark(clues: Clues) -> bool:
    if not (clues.is_single or clues.has_single_weights):
        return False
    if not clues.has(v_leak=0, v_reset=0, w_in=1):
        return False
    if clues.node.kind == "IF":
        return clues.has(r=1)
    if clues.node.kind not in ("LIF", "CubaLIF"):
        return False
    r, decay = clues.value("r"), 1 - 1 / clues.steps()
    # Other tools' r of 1 is near a decay too, if the leak is slow.
    return not clues.has(r=1) and np.allclose(r, decay, rtol=0, atol=SINGLE_PRECISION)


def _spikingjelly_mark(clues: Clues) -> bool:
    if clues.is_single or not clues.has_single_weights:
        return False
    if clues.node.kind == "LIF":
        has_its_gain = clues.has(r=1) or clues.has_whole_gains()
        return has_its_gain and clues.has(v_leak=clues.value("v_reset"))
    if clues.node.kind == "CubaLIF":
        return clues.has_whole_gains() and clues.has(v_leak=0)
    return clues.node.kind == "IF" and clues.has(r=1 / clues.dt)


def _lava_mark(clues: Clues) -> bool:
    is_its_kind = clues.node.kind == "CubaLIF" and not clues.is_single and clues.dt == 1e-4
    return is_its_kind and clues.has_whole_gains() and clues.has(v_leak=0, v_reset=0)


def _hxtorch_mark(clues: Clues) -> bool:
    is_its_kind = clues.node.kind.startswith("Cuba") and not clues.is_single
    return is_its_kind and clues.has_single_weights and clues.has(w_in=1)


@dataclass(frozen=True)
class Exporter:
    """The defaults are NIR's own equations, stepped by Euler's method."""

    title: str
    dt: str = ""  # what to pass
    # Whether it can have written a node, and whether that is reason enough to build it so.
    mark: Callable[[Clues], bool] = _no_mark
    is_guessed: bool = False
    mark_is_unique: bool = False  # so that nobody would write it by hand

    counts_in_steps: bool = False  # its time constants, whatever dt is
    decay: Decay = euler
    membrane_gain: Gain = as_written
    li_gain: Gain = as_written  # of an LI node
    synapse_gain: Gain = as_written
    sums_plainly: bool = False  # an IF node whose r is 1 adds its input, whatever dt is

    fires_at_threshold: bool = False  # and not only above it
    a_step_late: tuple[str, ...] = ()  # these kinds answer their input in the next step
    starts_at_reset: tuple[str, ...] = ()  # these kinds; the others start at v_leak, or at 0
    reset: str = "value"
    subtracts_after_decay: tuple[str, ...] = ()  # these kinds, in the step after the spike
    has_jax_layout: bool = False  # see `Node.has_jax_layout`
    feeds_loop_weights: bool = False  # its export wires a recurrent layer's input to them


NIR = Exporter("NIR")

# Where the marks of several fit, the first that `is_guessed` is taken.
EXPORTERS = {
    "nir": NIR,
    "rockpool": Exporter(
        "Rockpool",
        "the modules' dt",
        _rockpool_mark,
        is_guessed=True,
        mark_is_unique=True,
        decay=exponential,
        membrane_gain=whole,
        li_gain=before_decay,
        synapse_gain=before_decay,
        sums_plainly=True,
        fires_at_threshold=True,
        reset="subtract",
    ),
    "snntorch": Exporter(
        "snnTorch",
        "1e-4",
        _snntorch_mark,
        is_guessed=True,
        decay=clamped,
        subtracts_after_decay=("LIF", "CubaLIF"),
    ),
    "norse": Exporter(
        "Norse",
        "the cells' dt, or up to its version 1.1 that times the dt of to_nir(), 1e-6 as a rule",
        _norse_mark,
        is_guessed=True,
        synapse_gain=whole,
        sums_plainly=True,
        starts_at_reset=("IF",),
    ),
    "spyx": Exporter(
        "Spyx",
        "the dt of to_nir(), 1 as a rule",
        _spyx_mark,
        is_guessed=True,
        mark_is_unique=True,
        decay=clamped,
        membrane_gain=whole,
        li_gain=whole,
        synapse_gain=whole,
        sums_plainly=True,
        a_step_late=("IF", "LIF", "CubaLIF"),
        reset="subtract",
        subtracts_after_decay=("LIF",),
        has_jax_layout=True,
        feeds_loop_weights=True,
    ),
    "sinabs": Exporter(
        "Sinabs",
        "1",
        _sinabs_mark,
        counts_in_steps=True,
        decay=exponential,
        membrane_gain=normalised,
        li_gain=whole,
        sums_plainly=True,
        fires_at_threshold=True,
        reset="subtract",
    ),
    "spikingjelly": Exporter(
        "SpikingJelly",
        "the dt of export_to_nir(), 1e-4 as a rule",
        _spikingjelly_mark,
        fires_at_threshold=True,
        starts_at_reset=("IF", "LIF", "CubaLIF"),
    ),
    "lava-dl": Exporter("Lava-DL", "1e-4", _lava_mark, a_step_late=("CubaLIF",)),
    "hxtorch": Exporter(
        "hxtorch",
        "the experiment's dt in ms",
        _hxtorch_mark,
        synapse_gain=whole,
        a_step_late=("CubaLIF", "CubaLI"),
    ),
}


def advice_on_dt() -> str:
    steps = "; ".join(f"{tool.title}: {tool.dt}" for tool in EXPORTERS.values() if tool.dt)
    return f"Give dt in the graph's own unit of time ({steps})."
