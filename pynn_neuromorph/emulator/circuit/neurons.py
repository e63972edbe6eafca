"""The neurons of all cores, gathered into one group for each model."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from brian2_models.clocks import tick
from brian2_models.host_events import with_host_events
from brian2_models.model import NeuronModel
from brian2_models.neurons import NOISE_HOLD_MS, integrator, with_rails

from ...arrays import Floats, Ints, positions_by_value
from ...chips.hardware.die import Die
from ...chips.hardware.image import NO_CELL, Image
from ...chips.hardware.reader import ImageReader, NeuronMode, voltage_span
from ...options import Options
from .circuit import NOISE_KEY
from .currents import host_event_values

_BIAS_ERROR = 0.05  # relative
_NOISE_TAU_MS = 20.0  # sets the noise of a neuron that has no time constant


class GroupValues(NamedTuple):
    model: NeuronModel
    cells: Ints
    values: dict[str, Floats]


def neuron_values(
    images: list[Image],
    dies: list[Die],
    chip: ImageReader,
    options: Options,
    extras: list[list[Floats]] | None = None,
) -> list[GroupValues]:
    """`extras` are each core's extra integrators, if they are known."""
    if not images:
        return []
    extras = extras or [chip.extra_integrators(image, options) for image in images]
    cores = [
        _core_values(image, die, chip, options, extra)
        for image, die, extra in zip(images, dies, extras)
    ]
    cells = np.concatenate([image.cells for image in images])
    used = cells != NO_CELL
    cells = cells[used]
    absent = np.full(images[0].n_neurons, np.nan)
    names = list({name for core in cores for name in core})
    table = np.concatenate([[core.get(name, absent) for name in names] for core in cores], axis=1)
    values = dict(zip(names, table.compress(used, axis=1)))
    values["noise_sigma"] = _noise_current(values, chip, options.timestep)
    values[NOISE_KEY] = off = np.zeros(len(cells))  # each trial seeds it
    flags = (  # in the order of NeuronMode
        values.get("delta_T", off) > 0,
        # A neuron's bit can be set where the script gave no values.
        (values.get("adaptation", off) > 0) & ~np.isnan(values.get("tau_w", off)),
        (values.get("conductances", off) > 0) & ~np.isnan(values.get("e_rev_E", off)),
        *(values.get(name, off) > 0 for name in ("tau_nmda", "target_rate", "tau_ca")),
        values.get("is_stepped", off) > 0,
        values["extra_integrators"].astype(int),  # a count, so it has to come last
    )
    groups = []
    for members in positions_by_value(np.dot(1 << np.arange(len(flags)), flags)).values():
        mode = NeuronMode(*(flag[members[0]].item() for flag in flags))
        model = _model(chip, mode, options, "v_low" in values)
        given = values if len(members) == len(cells) else {k: v[members] for k, v in values.items()}
        groups.append(GroupValues(model, cells[members], given))
    return groups


@lru_cache(maxsize=64)
def _model(chip: ImageReader, mode: NeuronMode, options: Options, rails: bool) -> NeuronModel:
    model = chip.neuron_model(mode, options)
    if mode.host_events:
        is_clocked = chip.cycle and "timing" in options.effects
        model = with_host_events(model, tick(chip.cycle or 0.0) if is_clocked else "")
    return with_rails(model) if rails else model


def _core_values(
    image: Image, die: Die, chip: ImageReader, options: Options, extra: list[Floats]
) -> dict[str, Floats]:
    values = {name: image.neuron_values(name) for name in image.neuron_biases}
    values["extra_integrators"] = np.full(image.n_neurons, len(extra))
    for number, (excitatory, inhibitory) in enumerate(extra, start=1):
        values[integrator(False, number)[1]] = excitatory
        values[integrator(True, number)[1]] = inhibitory
    # As in NEST, a refractory period is rounded up, but not for the error of a bias.
    steps = values["tau_refrac"] / options.timestep
    slack = _BIAS_ERROR * steps if "parameters" in options.effects else 1e-6
    values["tau_refrac"] = np.maximum(np.ceil(steps - slack), steps) * options.timestep
    if "parameters" in options.effects and (rails := chip.rails(values)):
        values["v_low"], values["v_high"] = rails
    if "mismatch" in options.effects:
        values = chip.vary_neurons(values, die)
    values = chip.complete_neurons(values, image) | host_event_values(image, die, chip, options)
    return values | {n: image[n] for n in ("adaptation", "conductances") if n in image.registers}


def _noise_current(values: dict[str, Floats], chip: ImageReader, timestep: float) -> Floats:
    """The current that makes a free membrane vary by the chip's `membrane_noise`."""
    hold = max(1, round(NOISE_HOLD_MS / timestep)) * timestep
    tau = values.get("tau_m", _NOISE_TAU_MS)
    spread = chip.membrane_noise * voltage_span(values)
    return spread * values["C_m"] / tau / np.sqrt(np.tanh(hold / (2 * tau)))
