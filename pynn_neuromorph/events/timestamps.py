"""Turns a file's timestamps into microseconds on a clock that neither wraps nor is reset."""

import warnings

import numpy as np

from ..arrays import Array
from .formats import TIME_UNITS, Decoded

_LONGEST_STEP_BACK_US = 1_000_000  # beyond this, the camera's clock was reset
# Read as µs, times beyond these bounds would be no camera's.
_SHORTEST_RECORDING_US = 1000
_SHORTEST_MEAN_GAP_US = 0.1
_LATEST_US = 1e17  # the year 5138, but 1973 in ns
_SECONDS_SINCE_1970 = (1e9, 4e9)  # from 2001 to 2096
_UNIT_NAMES = {power: unit for unit, power in TIME_UNITS.items()}


def steady_clock(raw: Decoded, name: str) -> Decoded:
    """Without wraps and resets. Short steps back remain, for the sort to mend."""
    t = raw.t.astype(float if raw.t.dtype.kind == "f" else np.int64)
    steps = np.diff(t, prepend=t[:1])
    correction = np.zeros_like(t)
    if raw.clock_bits:
        period = 1 << raw.clock_bits
        correction[steps < -period * 3 // 4] = period
        # A step back can cross the wrap too.
        correction[steps > period - _LONGEST_STEP_BACK_US] = -period
    resets = np.flatnonzero(steps + correction < -_LONGEST_STEP_BACK_US)
    if raw.from_camera and len(resets):
        correction[resets] = -steps[resets]
        warnings.warn(
            f"the clock of {name} was reset {len(resets)} time{'s' * (len(resets) > 1)}, first at "
            f"event {resets[0]}. What follows a reset is joined on without a gap.",
            stacklevel=3,
        )
    return raw._replace(t=t + np.cumsum(correction) + raw.offset)


def in_microseconds(raw: Decoded, given: int | None) -> Decoded:
    """`given` is the user's unit, as in `TIME_UNITS`."""
    stated = raw.time_power
    if given is not None and stated is not None and given != stated:
        raise ValueError(
            f"its times are in {_UNIT_NAMES.get(stated, 'another unit')}, so leave out "
            f"time_unit={_UNIT_NAMES[given]!r}"
        )
    power = stated if given is None else given
    is_guessed = False
    if power is None:
        power, is_guessed = _likely_unit(raw.t)
    t = _scaled(raw.t, power)
    if not np.all(np.abs(t) < 2.0**63):
        raise ValueError(f"it has a time of {np.abs(raw.t).max():g}, which no clock reaches")
    if is_guessed:
        doubt = (
            f"the unit of its times is not stated. They are read as {_UNIT_NAMES[power]!r}, which "
            f"makes it last {np.ptp(t) / 1000:g} ms. Pass time_unit to end the doubt."
        )
        raw = raw._replace(doubts=(*raw.doubts, doubt))
    return raw._replace(t=t, time_power=0)


def _likely_unit(t: Array) -> tuple[int, bool]:
    """The unit, and whether it is in doubt. Cameras count whole microseconds."""
    if len(t) and t.min() > _LATEST_US:
        return TIME_UNITS["ns"], True
    if t.dtype.kind != "f" or np.all(t == np.floor(t)):
        return TIME_UNITS["us"], False
    too_brief = np.ptp(t) < max(_SHORTEST_RECORDING_US, _SHORTEST_MEAN_GAP_US * len(t))
    is_date = _SECONDS_SINCE_1970[0] < t.min() and t.max() < _SECONDS_SINCE_1970[1]
    return TIME_UNITS["s" if too_brief or is_date else "us"], True


def _scaled(t: Array, power: int) -> Array:
    if power == 0 or len(t) == 0:
        return t
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = t * 10.0**power if power > 0 else t / 10.0**-power
        # Rounding removes the noise of binary fractions: to ns, or for times since 1970, of which
        # a float holds no more, to µs.
        return np.round(scaled, 3 if np.abs(scaled).max() < 1e12 else 0)
