"""Says why a chip lacks the names with which other backends reach their own models."""

from typing import NoReturn

from ..errors import MappingError

_OWN_EQUATIONS = (
    *("nestml", "nineml", "neuroml", "NativeCellType", "NativeSynapseType"),
    *("native_cell_type", "native_synapse_type", "native_electrode_type"),
    *("IntFire1", "IntFire2", "IntFire4"),
)
_COMPARTMENTS = ("MultiCompartmentNeuron", "NaChannel", "KdrChannel", "PassiveLeak", "morphology")
_REASONS = {
    **dict.fromkeys(_OWN_EQUATIONS, "its circuits fix the equations. Use PyNN's standard models"),
    **dict.fromkeys(_COMPARTMENTS, "its neurons have one compartment, and no ion channels"),
}


class _ForeignModel(MappingError, AttributeError):
    """A script that asks with `hasattr` goes on without it."""


def missing_name(module: str, chip: str, name: str) -> NoReturn:
    """A backend module's `__getattr__`."""
    if name in _REASONS:
        raise _ForeignModel(f"{chip} has no {name}: {_REASONS[name]}.")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")
