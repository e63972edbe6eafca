"""Hands back the memory that mapping and wiring have used."""

import ctypes
import sys


def release_free_memory() -> None:
    """The GNU C library keeps freed arrays of up to 32 MB, which can double a process's size."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
