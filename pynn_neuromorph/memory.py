"""When the process takes memory from the system, and when it hands it back."""

import ctypes
import mmap
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LEAST_MAPPED_BYTES = 1 << 20
_LEAST_BYTES_FOR_HUGE_PAGES = 1 << 22  # as in NumPy


def release_free_memory() -> None:
    """The GNU C library keeps freed arrays of up to 32 MB, which can double a process's size."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def untouched_zeros(size: int, dtype: Any = float) -> NDArray[Any]:
    """Zeros that take up memory only where they are written. `np.zeros` may reuse freed memory."""
    n_bytes = size * np.dtype(dtype).itemsize
    if n_bytes < _LEAST_MAPPED_BYTES:
        return np.zeros(size, dtype)
    pages = mmap.mmap(-1, n_bytes, access=mmap.ACCESS_COPY)  # a forked process gets its own
    if sys.platform == "linux" and n_bytes >= _LEAST_BYTES_FOR_HUGE_PAGES:
        with suppress(OSError):  # a system without them
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype)


def keep_freed_memory() -> None:
    """For a loop that frees and takes tens of megabytes in each round, which then stay at hand.

    glibc keeps up to twice the largest block that it has seen freed, if that was under 32 MiB.
    The block is never touched, so it costs nothing.
    """
    np.empty(31 << 20, np.uint8)
