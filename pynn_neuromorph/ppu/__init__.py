"""Learning rules for the plasticity processor of the DLS chips.

A rule is a function of one synapse, which the processor runs on whole rows at once::

    def hebb(synapse, rate=32):
        synapse.weight += rate * synapse.causal
        synapse.reset_traces()

    sim.PPUSynapse(hebb, weight=0.1, w_max=1.0)

Values are vectors of signed 8- or 16-bit numbers. `+`, `-` and `*` treat them as fractions and
saturate, `<<` and `>>` are logical shifts, and comparisons give flags for `where`.
"""

from .operations import (
    clip,
    dither,
    fraction,
    maximum,
    minimum,
    multiply_add,
    pack,
    random,
    resize,
    unpack,
    where,
    wrapping_add,
    wrapping_multiply,
    wrapping_multiply_add,
    wrapping_subtract,
)
from .rules import (
    anti_hebbian_stdp,
    bistable_stdp,
    causal_stdp,
    multiplicative_stdp,
    reward_modulated_stdp,
    symmetric_stdp,
    two_level_stdp,
)

__all__ = [
    "anti_hebbian_stdp",
    "bistable_stdp",
    "causal_stdp",
    "clip",
    "dither",
    "fraction",
    "maximum",
    "minimum",
    "multiplicative_stdp",
    "multiply_add",
    "pack",
    "random",
    "resize",
    "reward_modulated_stdp",
    "symmetric_stdp",
    "two_level_stdp",
    "unpack",
    "where",
    "wrapping_add",
    "wrapping_multiply",
    "wrapping_multiply_add",
    "wrapping_subtract",
]
