"""Gives the layers neuron parameters that one chip can store, and keeps `tau_m` trainable."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Ints
from ..chips.hardware.biases import Bias, Sharing
from ..chips.hardware.chip import Chip
from ..chips.hardware.levels import fit_levels, nearest_level
from ..mapper.families import LEVELS
from ..nir_import.cells import Cells
from ..options import Options

_SYNAPTIC_TIMES = ("tau_syn_E", "tau_syn_I")
_OF_SPIKES = ("v_thresh", "v_reset", "tau_refrac")  # read-outs have no say in these
_FASTEST_PACE = 10
_PLAIN_ROUNDING = 0.05  # relative


class Biases:
    """`cells` has the parameters that the chip is given. Each trained `tau_m` has a *group*."""

    def __init__(self, cells: dict[str, Cells], chip: Chip, options: Options) -> None:
        self._chip, self._is_limited = chip, "parameters" in options.effects
        self._sizes = {name: len(own.weight_scale) for name, own in cells.items()}
        self._asked = cells
        self._spikes = self._of_all({name: not own.is_readout for name, own in cells.items()})
        stored = {name: self._stored(name) for name in (*_SYNAPTIC_TIMES, *_OF_SPIKES)}
        self._tau_m, self.group = self._levels("tau_m")
        # Adam moves all parameters alike, but a value that many neurons share has more evidence.
        self._pace = np.clip(
            np.sqrt(np.bincount(self.group, minlength=self.n_groups)), 1, _FASTEST_PACE
        )
        stored["tau_m"] = self._rounded("tau_m", self._tau_m)[self.group]
        self.notes = [note for name in stored for note in self._notes(name, stored[name])]
        self.cells = {}
        for layer, own in cells.items():
            parameters = {name: self.by_layer(values)[layer] for name, values in stored.items()}
            # A slower synapse gets a smaller current, so that the charge stays.
            shrink = own.parameters["tau_syn_E"] / parameters["tau_syn_E"]
            self.cells[layer] = replace(
                own,
                parameters=own.parameters | parameters,
                weight_scale=own.weight_scale * shrink,
                drift_weights=own.drift_weights * shrink,
            )

    @property
    def n_groups(self) -> int:
        return len(self._tau_m)

    def tau_m(self, log_factors: Floats) -> dict[str, Floats]:
        """Each neuron's, in ms, given what training has made of each group's."""
        wanted = self._tau_m * np.exp(np.clip(self._pace * log_factors, -20, 20))
        return self.by_layer(self._rounded("tau_m", wanted)[self.group])

    def gradient(self, of_neurons: Array) -> Floats:
        """Of each group. Plain descent on it moves log(tau_m) as its true gradient would."""
        return np.asarray(np.bincount(self.group, of_neurons, self.n_groups) / self._pace)

    def by_layer(self, of_all: Array) -> dict[str, Array]:
        return dict(zip(self._sizes, np.split(of_all, np.cumsum(list(self._sizes.values())))))

    def _of_all(self, by_layer: dict[str, Any]) -> Array:
        return np.concatenate([np.broadcast_to(by_layer[k], n) for k, n in self._sizes.items()])

    def _wanted(self, name: str) -> Floats:
        return self._of_all({layer: own.parameters[name] for layer, own in self._asked.items()})

    def _bias(self, name: str) -> Bias:
        if not self._is_limited:
            return Bias(Sharing.NEURON)
        if name == "tau_m" and name not in self._chip.biases:
            return Bias(self._chip.biases["I_leak"].sharing)
        return self._chip.biases.get(name, Bias(Sharing.NEURON))

    def _rounded(self, name: str, values: Floats) -> Floats:
        return self._bias(name).scale.nearest(values)

    def _levels(self, name: str) -> tuple[Floats, Ints]:
        """The values that the chip has room for, and which of them each neuron gets."""
        wanted, sharing = self._rounded(name, self._wanted(name)), self._bias(name).sharing
        if sharing is Sharing.NEURON:
            return wanted, np.arange(len(wanted))
        voters = self._spikes if name in _OF_SPIKES and self._spikes.any() else slice(None)
        # Leaks are averaged as rates, since a neuron without one has an endless time constant.
        turned = (lambda values: 1 / values) if name == "tau_m" else np.asarray
        levels = np.unique(fit_levels(turned(wanted)[voters], LEVELS[sharing]))
        return turned(levels), nearest_level(turned(wanted), levels)

    def _stored(self, name: str) -> Floats:
        levels, which = self._levels(name)
        return self._rounded(name, levels)[which]

    def _notes(self, name: str, stored: Floats) -> Iterator[str]:
        wanted = self._wanted(name)
        differs = ~np.isclose(
            stored, wanted, rtol=_PLAIN_ROUNDING * name.startswith("tau"), atol=0.2
        )
        differs &= self._spikes if name in _OF_SPIKES else True
        for layer, own in self.by_layer(differs).items():
            if own.any() and name != "tau_syn_I":
                asked, given = (self.by_layer(v)[layer][own].mean() for v in (wanted, stored))
                unit = "ms" if name.startswith("tau") else "mV"
                yield (
                    f"{layer!r} trains with a {name.removesuffix('_E')} of {given:.3g} {unit} in "
                    f"place of {asked:.3g}, since {self._chip.name} shares or bounds that bias."
                )
