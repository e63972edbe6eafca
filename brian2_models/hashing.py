"""Random numbers that depend on a key alone, not on what was drawn before."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The constants of the SplitMix64 generator (Steele, Lea and Flood 2014).
INCREMENT = 0x9E3779B97F4A7C15
MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)

_FIELD_MEAN = (2**16 - 1) / 2
_FIELD_VARIANCE = (2**32 - 1) / 12
SUM_MEAN = 4 * _FIELD_MEAN
SUM_SCALE = (4 * _FIELD_VARIANCE) ** -0.5


def mix(key: ArrayLike, counter: ArrayLike) -> NDArray[np.uint64]:
    """64 random bits for each pair of integers."""
    with np.errstate(over="ignore"):
        step = (np.asarray(counter).astype(np.uint64) + np.uint64(1)) * np.uint64(INCREMENT)
        bits = np.asarray(key).astype(np.uint64) + step
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(MULTIPLIERS[0])
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(MULTIPLIERS[1])
        return bits ^ (bits >> np.uint64(31))


def float_key(bits: NDArray[np.uint64]) -> NDArray[np.float64]:
    """Shorten random bits to a key that a model can hold exactly, as a floating-point number."""
    return (bits >> np.uint64(12)).astype(np.float64)


def gaussian(bits: NDArray[np.uint64]) -> NDArray[np.float64]:
    """Standard normal numbers from random bits, by the Box-Muller transform."""
    radius = ((bits >> np.uint64(32)) + 0.5) / 2**32
    angle = (bits & np.uint64(2**32 - 1)) / 2**32
    return np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle)


def keyed_uniform(key: ArrayLike, counter: ArrayLike) -> NDArray[np.float64]:
    """A number from 0 up to 1, with 32 random bits."""
    return (mix(key, np.floor(np.asarray(counter) + 0.5)) >> np.uint64(32)) / 2**32


def keyed_normal(key: ArrayLike, counter: ArrayLike) -> NDArray[np.float64]:
    """A nearly normal number with unit variance: the sum of four uniform ones, within ±3.5.

    It takes only integer arithmetic, so NumPy and C++ give the same bits.
    """
    bits = mix(key, np.floor(np.asarray(counter) + 0.5))
    total = sum((bits >> np.uint64(shift)) & np.uint64(0xFFFF) for shift in (0, 16, 32, 48))
    return (np.asarray(total, dtype=np.float64) - SUM_MEAN) * SUM_SCALE
