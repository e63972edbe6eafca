"""The five-byte events of N-MNIST and N-Caltech101."""

import numpy as np

from .decoded import Decoded, records

_OVERFLOW_ROW = 240
_OVERFLOW_US = 1 << 13
_FAR_BACK_US = 1000


def decode_nmnist(data: bytes) -> Decoded:
    x, y, high, middle, low = records(data, 5).astype(np.int64).T
    overflow = y == _OVERFLOW_ROW
    t = ((high & 0x7F) << 16 | middle << 8 | low) + _OVERFLOW_US * np.cumsum(overflow)
    # The format has no header, so only its content can tell it from any other .bin file.
    far_back = np.count_nonzero(np.diff(t[~overflow]) < -_FAR_BACK_US)
    if y.max() > _OVERFLOW_ROW or far_back > 1 + len(t) // 10 or not data.strip(b"\0"):
        raise ValueError("its format is unknown: it does not hold N-MNIST or N-Caltech events")
    pixels = ~overflow
    return Decoded(x[pixels], y[pixels], t[pixels], high[pixels] >> 7, clock_bits=23)
