"""The synapses of a DLS array as they behave on one die: converters, sensors and their program."""

from functools import partial

import numpy as np

from brian2_models.correlation import (
    BRANCHES,
    EFFICACY,
    POST_LAG,
    dendrite_queue,
    sensor_synapse,
    with_sensor_row,
)
from brian2_models.lines import plain_line

from ...arrays import Floats, Ints
from ...evaluation import evaluate
from ...options import Options
from ...ppu.program import Program
from ...ppu.views import WEIGHT, neuron_variable
from ..hardware.die import Die
from ..hardware.image import Image
from ..hardware.reader import Afferents, Bank
from .facts import DlsFacts
from .stdp import MOST_IN_DENDRITE

_HIDDEN_STATES = (*(f"{branch}_level" for branch in BRANCHES), "latch", "t_latch")


def converter(
    chip: DlsFacts, image: Image, slots: Ints, steps: Floats, die: Die | None
) -> dict[str, Floats | float]:
    """The values that `EFFICACY` needs besides the code. Without a die, the converter is ideal."""
    if die is None:
        return {"weight_step": steps, "dac_offset": 0.0, "dac_jump": 0.0}
    place = image.position(slots)
    error = chip.dac_offset_mismatch * die.normal("dac offset", *place)
    return {
        "weight_step": steps * die.factor("dac gain", chip.synapse_mismatch, *place),
        "dac_offset": np.maximum(chip.dac_offset / chip.dac_step + error, 0),
        "dac_jump": chip.dac_jump,
    }


def _sensors(chip: DlsFacts, image: Image, slots: Ints, die: Die | None) -> dict[str, Floats]:
    place = image.position(slots)
    trims = {
        name: (1 + chip.calibration_step)
        ** (image[f"{name}_calibration"].ravel()[slots] - float(chip.neutral_calibration))
        for name in ("tau", "gain")
    }
    if die:
        trims["tau"] *= die.factor("sensor time", chip.width_mismatch, *place)
        trims["gain"] *= die.factor("sensor gain", chip.gain_mismatch, *place)
    values: dict[str, Floats] = {}
    for branch, side in BRANCHES.items():
        gain, offset = trims["gain"], np.full(len(slots), chip.adc_offset)
        if die:
            both = 1 + getattr(chip, f"{branch}_mismatch") ** 2
            own = np.sqrt(max(both / (1 + chip.gain_mismatch**2) - 1, 0))
            gain = gain * die.factor(f"{branch} gain", own, *place)
            offset += chip.adc_offset_mismatch * die.normal(f"{branch} channel", 0, place[1])
        values |= {
            f"tau_{side}": image.setting(f"tau_{side}", slots) * trims["tau"],
            f"eta_{side}": image.setting(f"eta_{side}", slots) * gain,
            f"{branch}_offset": offset,
        }
    return values


def program_bank(
    chip: DlsFacts, image: Image, afferents: Afferents, program: Program, die: Die, options: Options
) -> Bank:
    slots, effects = afferents.slot, options.effects
    varied = die if "mismatch" in effects else None
    code = program.code(exact="weights" not in effects, noise="noise" in effects)
    lag = np.nan_to_num(image.state(POST_LAG, slots))
    queue = dendrite_queue(min(round(lag.max(initial=0) / options.timestep), MOST_IN_DENDRITE))
    values = {
        **({POST_LAG: lag} if queue else {}),
        **{
            name: np.nan_to_num(chip.load_state(image, name, slots))
            for name in (WEIGHT, *_HIDDEN_STATES, *code.variables, *queue)
        },
        **converter(chip, image, slots, image.setting("program_step", slots), varied),
        **_sensors(chip, image, slots, varied),
        "random_key": 0.0,
    }
    values["efficacy"] = evaluate(EFFICACY, values)
    for name in program.neuron_parameters:
        values[neuron_variable(name)] = np.rint(
            image.setting(name, slots) / chip.tunable[name].step
        )
    row = {
        "trace_leak": chip.trace_leak if varied else 0.0,
        "trace_limit": chip.trace_limit,
        "adc_gain": 2**chip.adc_bits / chip.adc_range,
        "adc_top": 2.0**chip.adc_bits - 1,
        "adc_noise": chip.trace_noise,
        **{f"constant{number}": value for number, value in enumerate(code.constants)},
    }
    period = round(image.setting("period", slots[:1])[0] / options.timestep)
    turns = np.minimum(image.setting("turn", slots) / options.timestep, period - 1).astype(np.int64)
    sweeps = {"neurons": 0 * turns, "rows": turns}
    if not code.sweeps[0]:
        del sweeps["neurons"]
    return Bank(
        afferents,
        chip.is_inhibitory(image, slots),
        values,
        partial(
            sensor_synapse,
            sweeps=code.sweeps[-len(sweeps) :],
            variables=code.variables,
            queue=queue,
        ),
        with_sensor_row(plain_line(), len(code.constants)),
        row,
        period=period,
        turns=sweeps,
    )
