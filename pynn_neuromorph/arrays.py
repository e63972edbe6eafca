"""Array types, and the few operations on arrays that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .memory import untouched_zeros

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]

NO_INTS: Ints = np.zeros(0, dtype=np.int64)
NO_FLOATS: Floats = np.zeros(0)
_CACHE_LINE_BYTES = 64
_MANY = 2048


def aligned(size: int, values: Floats | float) -> Floats:
    """A copy that starts on a cache line, where vector instructions are fastest.

    A kernel may read and write on to the end of the cache line after its last.
    """
    padded = untouched_zeros(size + 3 * _CACHE_LINE_BYTES // 8)
    start = -padded.ctypes.data % _CACHE_LINE_BYTES // 8
    array = padded[start : start + size]
    assign(array, values)
    return array


def assign(array: Floats, values: Floats | float) -> None:
    """Like `array[:] = values`, but zeros that have never been written stay untouched."""
    is_zero = isinstance(values, float) and values == 0
    if not is_zero or np.count_nonzero(array.view(np.int64)):
        array[:] = values


def concatenate(parts: list[Array], dtype: Any) -> Array:
    """Like `np.concatenate`, but an empty list gives an empty array."""
    return np.concatenate(parts).astype(dtype, copy=False) if parts else np.zeros(0, dtype)


def is_repeated(array: Array) -> bool:
    """Whether it is one stored value, seen many times."""
    return len(array) > 1 and array.strides == (0,)


def compact(array: Array) -> Array:
    """If all values are equal, a read-only array that stores just one."""
    if len(array) > 1 and not is_repeated(array):
        bits = array.view(f"u{array.itemsize}")  # so that NaN equals NaN
        if (bits == bits[0]).all():
            return np.broadcast_to(array[:1].copy(), len(array))
    return array


def narrowed(array: Ints) -> Ints:
    """In the smallest signed type that holds them. Widen them again before any arithmetic."""
    largest = max(int(array.max(initial=0)), -int(array.min(initial=0)))
    return array.astype(np.min_scalar_type(-largest - 1))


def first_of_each(sorted_owners: Ints, n_owners: int) -> Ints:
    """Where each owner's items start in a list sorted by owner, followed by the list's end."""
    return np.concatenate([[0], np.cumsum(np.bincount(sorted_owners, minlength=n_owners))])


def run_starts(*sorted_keys: Array) -> Ints:
    """The positions at which any of the keys takes a new value."""
    changed = np.zeros(len(sorted_keys[0]), dtype=bool)
    changed[:1] = True
    for key in sorted_keys:
        changed[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


def stable_order(keys: Array) -> Ints:
    """`np.argsort(keys, kind="stable")`, several times faster for many whole numbers."""
    if len(keys) < _MANY or keys.dtype.kind not in "iu":
        return np.argsort(keys, kind="stable")
    if (keys[1:] >= keys[:-1]).all():
        return np.arange(len(keys))
    low, bits = int(keys.min()), len(keys).bit_length()
    span = int(keys.max()) - low
    if span < 2**16:  # for which NumPy has a radix sort
        small = np.min_scalar_type(span)
        return np.argsort(keys.astype(small) - np.array(keys.min()).astype(small), kind="stable")
    if keys.dtype == np.uint64 or span.bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    # NumPy sorts values much faster than positions, so each key carries its position with it.
    packed = np.subtract(keys, low, dtype=np.int64)
    packed <<= bits
    packed |= np.arange(len(keys), dtype=np.min_scalar_type(-len(keys)))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def rank_within(owners: Array, *order_by: Array) -> Ints:
    """Number each owner's items from 0, in the order of the keys and then of position."""
    order = np.lexsort((*reversed(order_by), owners)) if order_by else stable_order(owners)
    starts = run_starts(owners[order])
    rank = np.empty(len(owners), dtype=np.int64)
    rank[order] = np.arange(len(owners)) - np.repeat(starts, np.diff(starts, append=len(owners)))
    return rank


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, end to end."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def positions_by_value(values: Ints) -> dict[int, Ints]:
    """The positions that hold each distinct value, in rising order."""
    order = stable_order(values)
    starts = run_starts(values[order])
    return dict(zip(values[order[starts]].tolist(), np.split(order, starts[1:])))


def look_up(keys: Array, wanted: Array) -> Ints:
    """The position of each wanted key among `keys`, or -1."""
    if len(keys) == 0:
        return np.full(len(wanted), -1)
    order = stable_order(keys)
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def is_same_for_each(values: Floats, owners: Ints) -> bool:
    """Whether all of an owner's items have one value."""
    if not np.count_nonzero(values != values[:1]):
        return True
    of_owner = np.zeros(owners.max(initial=0) + 1)
    of_owner[owners] = values
    return bool((of_owner[owners] == values).all())
