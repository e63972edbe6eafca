"""On SpiNNaker, each use of a random generator gives numbers of its own.

PyNN mostly draws from a copy, so that two uses of one generator give the same numbers.
"""

from copy import copy, deepcopy
from typing import Any

from pyNN.random import NumpyRNG, RandomDistribution

_WORDS_IN_A_SEED = 4


def own_generator(rng: Any) -> Any:
    """A copy for one use. The original leaps ahead, to numbers that the copy will not give."""
    if not isinstance(rng, NumpyRNG):
        return rng
    own = deepcopy(rng)
    rng.rng.seed(rng.rng.randint(2**31 - 1, size=_WORDS_IN_A_SEED))
    return own


def with_own_generator(value: Any) -> Any:
    """The value for one use. It need not be random."""
    if isinstance(value, RandomDistribution):
        value = copy(value)
        value.rng = own_generator(value.rng)
    return value


def with_own_generators(model: Any) -> Any:
    """A cell type or a synapse type for one use."""
    if not hasattr(model, "parameter_space"):
        return model
    drawn = {
        name: with_own_generator(lazy.base_value)
        for name, lazy in model.parameter_space.items()
        if isinstance(lazy.base_value, RandomDistribution)
    }
    if not drawn:
        return model
    model = copy(model)
    if "parameter_space" in vars(model):
        model.parameter_space = deepcopy(model.parameter_space)
        model.parameter_space.update(**drawn)
    else:  # an STDPMechanism keeps its weight and delay as attributes
        vars(model).update(drawn)
    return model
