"""Takes one core through all the routines that suit its chip."""

from typing import NamedTuple

import numpy as np

from ...chips.hardware.chip import Chip
from .bench import Bench
from .currents import Adaptation, HostCurrents, OwnCurrent
from .neurons import MembraneTime, RefractoryTime, RestAndReset, SynapticTimes, Threshold
from .routine import Findings, Routine
from .synapses import Jumps, Weights

# Each may use what those before it have found.
ROUTINES: tuple[type[Routine], ...] = (
    *(Threshold, RestAndReset, MembraneTime, RefractoryTime, SynapticTimes),
    *(Weights, Jumps, OwnCurrent, HostCurrents, Adaptation),
)


class _Credible(NamedTuple):
    """A result beyond these limits is a failed measurement, and the circuit is left as it is."""

    low: float
    neutral: float
    high: float


_LEVEL, _FACTOR = _Credible(-0.8, 0.0, 0.8), _Credible(0.1, 1.0, 10.0)
_CREDIBLE = dict.fromkeys(("v_thresh", "v_rest", "v_reset"), _LEVEL)
_CREDIBLE["offset"] = _Credible(-8.0, 0.0, 16.0)


def routines_for(chip: Chip) -> list[Routine]:
    return [routine for kind in ROUTINES if (routine := kind(chip)).suits_chip()]


def measure_core(bench: Bench) -> Findings:
    found: Findings = {}
    for routine in routines_for(bench.chip):
        runs = [bench.run(experiment) for experiment in routine.configure(bench)]
        with np.errstate(all="ignore"):
            results = routine.measure(runs, found)
        for name, values in zip(routine.finds, results, strict=True):
            low, neutral, high = _CREDIBLE.get(name, _FACTOR)
            # Single precision is plenty, halves the files, and hides the processor's last bits.
            values = np.where((values > low) & (values < high), values, neutral)
            found[name] = values.astype(np.float32).astype(float)
    return found


def check_findings(found: Findings, chip: Chip) -> None:
    """Raise a ValueError unless `measure_core` could have given this."""
    names = [name for routine in routines_for(chip) for name in routine.finds]
    if unknown := found.keys() - names:
        raise ValueError(f"{chip.name} has no calibration of {min(unknown)}")
    for name in names:
        shape = (chip.inputs, chip.neurons) if name in ("gain", "offset") else (chip.neurons,)
        low, _, high = _CREDIBLE.get(name, _FACTOR)
        if name not in found or found[name].shape != shape:
            raise ValueError(f"the calibration of {name} is missing or has the wrong shape")
        if not np.all((found[name] >= low) & (found[name] <= high)):
            raise ValueError(f"the calibration of {name} is out of range")
