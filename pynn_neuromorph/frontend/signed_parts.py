"""A projection whose weights have both signs, as several of the network that have one sign each."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, Floats, Ints, compact
from ..network import ProjectionSpec
from .simulator import State

_NO_PART = -1


class SignedParts:
    """A chip's synapse either excites or inhibits, and the network's projections only ever grow.

    So a connection whose sign changes gets a second synapse, and the idle one has a weight of zero.

    Parameters
    ----------
    whole
        The script's projection, which is not in the network.
    is_inhibitory
        Whether weights of one sign go through the inhibitory circuit.
    """

    def __init__(
        self, state: State, whole: ProjectionSpec, is_inhibitory: Callable[[Floats], bool]
    ) -> None:
        self._state, self._whole, self._is_inhibitory = state, whole, is_inhibitory
        self._parts: list[tuple[ProjectionSpec, Ints]] = []  # each with its places in the whole
        self._part_for_sign = np.full((2, len(whole)), _NO_PART)  # positive, then negative
        self._part_in_use = np.full(len(whole), _NO_PART)

    def gather(self, read: Callable[[ProjectionSpec], Array]) -> Array:
        """For each connection, what `read` gives for the synapse that is in use."""
        values = None
        for number, (part, places) in enumerate(self._parts):
            own, in_use = read(part), self._part_in_use[places] == number
            values = np.empty(len(self._whole), own.dtype) if values is None else values
            values[places[in_use]] = own[in_use]
        assert values is not None
        return values

    def store(
        self,
        changed: dict[str, Floats],
        check: Callable[[dict[str, Floats], ProjectionSpec], None],
    ) -> None:
        """Nothing changes unless `check` has passed the values of every part."""
        parts, part_for_sign, in_use = self._parts, self._part_for_sign, self._part_in_use
        if "weight" in changed:
            parts, part_for_sign, in_use = self._make_room(changed["weight"])
        shares = []
        for number, (part, places) in enumerate(parts):
            is_new = number >= len(self._parts)
            given = self._whole.parameters | changed if is_new else changed
            share = {name: values[places] for name, values in given.items()}
            if "weight" in share:
                share["weight"] = np.where(in_use[places] == number, share["weight"], 0.0)
            check(share, part)
            shares.append({name: compact(values) for name, values in share.items()})
        for number, ((part, _), share) in enumerate(zip(parts, shares)):
            if number < len(self._parts):
                self._state.set_synapses(part, share)
            else:
                part.parameters = share
                self._state.add_projection(part)
        self._parts, self._part_for_sign, self._part_in_use = parts, part_for_sign, in_use
        self._whole.parameters.update(changed)

    def _make_room(self, weights: Floats) -> tuple[list[tuple[ProjectionSpec, Ints]], Ints, Ints]:
        """The parts, with new ones for the connections that lack a synapse of their sign."""
        whole, parts, part_for_sign = self._whole, list(self._parts), self._part_for_sign.copy()
        stays = (weights == 0) & (self._part_in_use != _NO_PART)
        negative = weights < 0
        for sign, name in enumerate(("positive", "negative")):
            lacking = (negative == sign) & ~stays & (part_for_sign[sign] == _NO_PART)
            if len(places := np.flatnonzero(lacking)):
                part = replace(
                    whole,
                    label=f"{whole.label} ({name} weights)",
                    inhibitory=self._is_inhibitory(weights[places]),
                    sources=whole.sources[places],
                    targets=whole.targets[places],
                    parameters={},
                    learned={},
                )
                part_for_sign[sign, places] = len(parts)
                parts.append((part, places))
        of_own_sign = np.where(negative, part_for_sign[1], part_for_sign[0])
        return parts, part_for_sign, np.where(stays, self._part_in_use, of_own_sign)
