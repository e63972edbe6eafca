"""Keeps the user's register writes when the network is mapped again."""

import warnings

import numpy as np

from ..arrays import Bools
from ..errors import MappingWarning
from ..mapper.mapping import Mapping
from .changes import Changes
from .notices import levels_to_user

Written = dict[tuple[int, str], Bools]  # per core and register, the fields that the user wrote


def write_again(written: Written, earlier: Mapping, mapping: Mapping, changes: Changes) -> Written:
    """Repeat the writes, except where the script has since set the synapse. Return what is left."""
    stays = {core: lies_as_before(earlier, mapping, core) for core, _ in written}
    kept = {
        (core, name): where
        for (core, name), where in written.items()
        if stays[core] or _belongs_to_silicon(mapping, core, name, where)
    }
    if names := ", ".join(sorted({name for _, name in written.keys() - kept.keys()})):
        message = f"The network has moved on the chips, which undoes your writes to: {names}."
        warnings.warn(message, MappingWarning, stacklevel=levels_to_user())
    for (core, name), where in kept.items():
        image = mapping.images[core]
        if image is earlier.images[core]:
            continue
        register = image.registers[name]
        for projection, cores in mapping.core.items() if not register.trims else ():
            if register.learned and mapping.plan.synapses[projection].learns:
                overruled = changes.overrule_learning(projection)
            else:
                overruled = register.sets_weight and changes.overrule_weights(projection)
            if where.ndim == 2 and (overruled or projection not in earlier.core):
                slots = mapping.chip.weight_slots(image, mapping.slots(projection)[cores == core])
                offsets = slots - register.first_input * image.n_neurons
                where.flat[offsets[(offsets >= 0) & (offsets < where.size)]] = False
        image.overwrite(name, where, earlier.images[core][name])
    return {key: where for key, where in kept.items() if where.any()}


def _belongs_to_silicon(mapping: Mapping, core: int, name: str, where: Bools) -> bool:
    if core >= len(mapping.images):
        return False
    register = mapping.images[core].registers[name]
    return register.trims and register.values.shape == where.shape


def lies_as_before(earlier: Mapping, mapping: Mapping, core: int) -> bool:
    """Whether the core still has its neurons and synapses where they were. It may have more."""
    if core >= len(mapping.images):
        return False
    old, new = earlier.images[core], mapping.images[core]
    if (old.width, old.n_neurons) != (new.width, new.n_neurons):
        return False
    return bool(np.all((old.cells == new.cells) | (old.cells < 0))) and all(
        np.array_equal(cores == core, mapping.core[projection] == core)
        and np.array_equal(*(m.slot[projection][cores == core] for m in (earlier, mapping)))
        for projection, cores in earlier.core.items()
    )
