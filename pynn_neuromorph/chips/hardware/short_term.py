"""Short-term plasticity after Tsodyks and Markram, for the chips that have some or none of it."""

from dataclasses import replace

import numpy as np

from brian2_models.lines import tsodyks_markram

from ...arrays import Floats, Ints
from .image import Image
from .reader import Bank, ImageReader
from .synapses import NativeSynapses, Note

TSODYKS_MARKRAM = ("U", "tau_rec", "tau_facil")
INSTANT_MS = 1e-9  # stands for a time constant of zero
ROW_SHARES_SETTING = "a row has one short-term setting, so the projection gets its mean"


def inactivation_time(native: NativeSynapses) -> Floats:
    """PyNN takes it from each target's synaptic current. A row has one, for all of its targets."""
    wanted = np.nan_to_num(native.at_target("tau_syn_I" if native.spec.inhibitory else "tau_syn_E"))
    if np.ptp(wanted) == 0:
        return wanted
    reason = "resources turn inactive with the mean of the targets' tau_syn, not with each one's"
    native.notes.append(Note("inactivation time", wanted, wanted.mean(), reason, rounding=True))
    return np.full(len(wanted), wanted.mean())


def make_static(native: NativeSynapses, reason: str) -> None:
    """Every spike gets the amplitude of the first."""
    native.factor = native.parameters["U"]
    for name in ("tau_rec", "tau_facil"):
        native.change(name, 0.0, f"{reason}; every spike acts like the first, with weight·U")


def tsodyks_markram_bank(
    chip: ImageReader, image: Image, bank: Bank, *, first_spike_is_full: bool
) -> Bank:
    slots: Ints = bank.afferents.slot
    times = {
        name: np.fmax(chip.setting(image, name, slots), INSTANT_MS)
        for name in ("tau_rec", "tau_facil", "tau_inact")
    }
    use = chip.setting(image, "U", slots)
    values = {**times, "U": use, "gain": 1 / use if first_spike_is_full else 1.0}
    return replace(bank, line_model=tsodyks_markram(), line_values=values)
