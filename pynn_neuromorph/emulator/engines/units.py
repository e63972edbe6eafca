"""Between Brian2's SI values and the circuit's, which are in ms, mV and nA."""

from typing import Any


def si_value_of_unit(dimension: Any) -> float:
    """The SI value of the circuit's unit for this Brian2 dimension."""
    volts = dimension.get_dimension("kg")
    amps = dimension.get_dimension("A") + volts
    seconds = dimension.get_dimension("s") + 3 * volts
    return float(10.0 ** (-3 * (seconds + volts) - 9 * amps))
