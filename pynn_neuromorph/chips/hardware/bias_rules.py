"""What a user may write to a bias: only what the circuit behind it could be set to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from .biases import Scale

# A bias of the rows or synapses is shown under this prefix, since a neuron may have its namesake.
OF_SYNAPSES = "synapse_"

_SIGNED = ("v_", "e_rev_", "theta_v", "I_dc", "host_current", "ca_")
_SHARES = ("U", "alpha", "jump_up", "jump_down", "learning")
_MAY_BE_INSTANT = ("tau_refrac", "tau_rec", "tau_facil", "tau_inact")

# The circuit that a bias switches on, when it is not zero, and the other biases that it needs.
_NEEDS = {
    "delta_T": ("v_spike",),
    "a": ("tau_w",),
    "b": ("tau_w",),
    "target_rate": ("tau_homeostasis",),
    "e_rev_E": ("e_rev_I",),
    "tau_nmda": ("v_gate",),
    "U": ("tau_rec", "tau_inact"),
}
# These can be written though the network does not use them.
_OPTIONAL = {*_NEEDS, *(name for names in _NEEDS.values() for name in names)}


@dataclass(frozen=True)
class BiasRule:
    scale: Scale = Scale()
    twin: str | None = None  # another name for the same circuit, which a write sets too
    to_twin: Callable[[Floats], Floats] = np.asarray
    rows: int = 0  # how many whole rows have one value, where the bias is shown for each
    refusal: str | None = None  # why it cannot be written


def settable(
    name: str, where: Bools, wanted: Floats, biases: Mapping[str, Floats], rule: BiasRule
) -> dict[str, Floats]:
    """The new values of a bias and of its twin. Entries outside `where` stay as they are."""
    present = biases[name]
    changed = where & (wanted != present)
    _check_range(name, wanted[changed], rule.scale)
    values = present.copy()
    values[changed] = rule.scale.nearest(wanted[changed])
    for needed in _NEEDS.get(name, ()):
        if (changed & (values != 0) & np.isnan(biases[needed])).any():
            raise ValueError(f"bias {name!r} cannot act without {needed!r}. Write that first.")
    for start in range(0, len(values), rule.rows) if rule.rows else ():
        rows = slice(start, start + rule.rows)
        if changed[rows].any() and np.nanmin(values[rows]) != np.nanmax(values[rows]):
            holder = "a row" if rule.rows == 1 else f"a group of {rule.rows} rows"
            raise ValueError(f"bias {name!r} has one value for {holder}. Write all of it at once.")
    if rule.twin is None:
        return {name: values}
    return {name: values, rule.twin: np.where(changed, rule.to_twin(values), biases[rule.twin])}


def possible(name: str, biases: Mapping[str, Floats], rule: BiasRule) -> Bools:
    """The entries of a bias that its circuit can be set to, beside these other biases."""
    values = biases[name]
    fits = np.isclose(rule.scale.nearest(np.nan_to_num(values)), values, rtol=1e-9, atol=0)
    if rule.twin and rule.twin in biases:
        fits &= np.isclose(rule.to_twin(values), biases[rule.twin], rtol=1e-9, atol=0)
    return fits & (rule.refusal is None)


def in_use(name: str, present: Floats, wanted: Floats) -> Bools:
    """The entries that a write can reach."""
    return ~np.isnan(present) | (~np.isnan(wanted) & (name in _OPTIONAL))


def _check_range(name: str, values: Floats, scale: Scale) -> None:
    plain = name.removeprefix(OF_SYNAPSES)
    low, high = scale.low, scale.high
    if not plain.startswith(_SIGNED) and plain not in ("a", "b"):
        low = max(low, 0.0)
    if plain in _SHARES:
        high = min(high, 1.0)
    above_zero = plain == "C_m" or name == f"{OF_SYNAPSES}U"
    above_zero |= plain.startswith("tau_") and plain not in _MAY_BE_INSTANT
    slack = 1e-9 * np.abs(values)
    good = (values + slack >= low) & (values - slack <= high)
    good |= (values == 0) & (scale.nearest(np.zeros(1)) == 0)  # a circuit that is switched off
    good &= np.isfinite(values) & ((values > 0) | (not above_zero))
    if not good.all():
        start = "above 0" if above_zero and low <= 0 else f"from {low:.4g}"
        raise ValueError(
            f"bias {name!r} takes finite values {start} to {high:.4g}, not {values[~good][0]:g}."
        )
