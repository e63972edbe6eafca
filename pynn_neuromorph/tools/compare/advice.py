"""What each entry of the distortion budget means, and what to do about it."""

import re
import shlex
from collections.abc import Container
from typing import Any

from ...mapper.deviations import Deviation
from ...scripts import as_flags
from ..runs.job import Job

_MOST_NAMED = 5
# It starts from the script, with all effects on, and makes its own corrections.
_NOT_FOR_A_FIT = ("effects", "strict", "fit", "calibrate")

MEANINGS = {
    "model": "translation to the chip's own neuron and synapse",
    "capacity": "synapses dropped for lack of rows, addresses or fan-in",
    "weights": "bit depth, shared weight levels, fixed-point learning",
    "parameters": "shared biases, their ranges and resolution",
    "timing": "fixed latency, matrix cycles, bus limits",
    "mismatch": "the fixed variation of this die",
    "noise": "variation from trial to trial",
}

# For a cause that leaves no deviation, or one that has no remedy of its own below.
_GENERAL_REMEDIES = {
    "model": (
        "The chip's own neuron or synapse is not the script's, and the nearest one behaves "
        "differently. Write the script for the native model and tune it there. "
        "`neuromorph map --chip all` shows whether another chip has your model."
    ),
    "capacity": (
        "Synapses were dropped for lack of room. Give each neuron fewer and stronger inputs, "
        "allow more chips, or choose a chip with a larger fan-in."
    ),
    "weights": (
        "The chip can't hold the weights finely enough. Narrow the range of weights onto each "
        "neuron, use fewer different values, or train with the rounded weights that "
        "Projection.get() returns."
    ),
    "parameters": "Write the realised values into the script, and tune the others around them.",
    "timing": (
        "The network depends on delays or spike times that the chip does not keep. Use the chip's "
        "own latency between neurons, put long delays on connections from spike sources, and "
        "avoid bursts that fill a bus."
    ),
    "mismatch": (
        "The network is sensitive to the variation between circuits. Keep neurons well above or "
        "below threshold, average over more neurons, or train on the die. "
        "`--calibrate` corrects each circuit that has a bias or a fine weight of its own. "
        "`neuromorph sweep` shows how many dies would do."
    ),
    "noise": (
        "Membrane noise decides what happens. Keep resting neurons further from threshold, use "
        "stronger inputs, or average over neurons or trials."
    ),
}

# The cause, a pattern for the start of a deviation's "parameter: reason", and the remedy.
_REMEDIES = (
    (
        "model",
        "pairing:",
        "No chip counts all pairs of spikes. Keep the intervals between spikes longer than "
        "tau_plus and tau_minus, or tune A_plus and A_minus for nearest neighbours.",
    ),
    (
        "model",
        ".*: a whole number of time steps",
        "Use times that are multiples of the time step, or a shorter time step.",
    ),
    ("model", "spike_times:", "Give a source its spike times before the run reaches them."),
    (
        "parameters",
        ".*: (both branches|this keeps the branch's area)",
        "tau_plus and tau_minus share one time constant. Give them one value within its range, "
        "and set the balance of potentiation and depression with A_plus and A_minus.",
    ),
    (
        "parameters",
        ".*: a shared bias",
        "Give all that share a bias the same value, or put each value into a population of its "
        "own and allow more chips.",
    ),
    (
        "parameters",
        ".*: .*(a row's sensors|one setting)",
        "Give a projection one value, with a projection of its own for each further value.",
    ),
    (
        "parameters",
        ".*: .*'s range is",
        "Keep within the range. Scaling all voltages, or all times, by one factor may bring the "
        "network into it.",
    ),
    (
        "timing",
        "dendritic_delay_fraction:",
        "Shorten the delay of the plastic projection, or write the script with "
        "dendritic_delay_fraction=0 and tune it there.",
    ),
    (
        "timing",
        "delay:",
        "Use the chip's own latency between neurons, and put long delays on connections from "
        "spike sources.",
    ),
    ("timing", "events? ", "Spread bursts of spikes out in time, or over more sources."),
    (
        "timing",
        "updates:",
        "The processor visits the plastic rows in turn, so fewer of them are updated sooner.",
    ),
)


def _remedy(deviation: Deviation) -> str:
    for cause, pattern, remedy in _REMEDIES:
        if cause == deviation.effect and re.match(
            pattern, f"{deviation.parameter}: {deviation.reason}"
        ):
            return remedy
    return _GENERAL_REMEDIES[deviation.effect]


def command_line(job: Job, command: str, own: list[str], left_out: Container[str] = ()) -> str:
    """A command for the job's script, chip, options and arguments, with `own` flags as well."""
    inside = job.script.is_relative_to(job.start_in)
    script = str(job.script.relative_to(job.start_in) if inside else job.script)
    words = ["neuromorph", command, f"./{script}" if script.startswith("-") else script]
    words += ["--chip", job.chip, *own]
    words += as_flags({k: v for k, v in job.options.items() if k not in left_out})
    return shlex.join([*words, "--", *job.arguments] if job.arguments else words)


def _fit_command(job: Job) -> str:
    scores = [word for name in job.scores for word in ("--score", name)]
    return command_line(job, "fit", ["--out", "fitted", *scores], _NOT_FOR_A_FIT)


def advise(
    job: Job, cause: str, deviations: list[dict[str, Any]], worst_hit: str | None
) -> dict[str, Any]:
    """The report's entries that say what is behind the largest cause, and what to do.

    Deviations in `worst_hit`, the most distorted population or projection, come first. Rounding is
    named only where there is nothing else.
    """
    behind = [Deviation(**entry) for entry in deviations if entry["effect"] == cause]
    behind = [deviation for deviation in behind if not deviation.rounding] or behind
    behind.sort(key=lambda deviation: deviation.subject != worst_hit)
    causes = [deviation.describe(exact=False) for deviation in behind[:_MOST_NAMED]]
    if len(behind) > _MOST_NAMED:
        causes.append(f"and {len(behind) - _MOST_NAMED} more, which the mapping report lists")
    remedies = list(dict.fromkeys(map(_remedy, behind))) or [_GENERAL_REMEDIES[cause]]
    if cause in ("mismatch", "noise"):  # which act on every circuit, whatever else is reported
        causes = []
    command = _fit_command(job)
    sentences = [f"Behind {cause}: {'; '.join(causes)}."] * bool(causes)
    sentences += [*remedies, f"To have the network adapted to the chip, run: {command}"]
    return {
        "advice": " ".join(sentences),
        "causes": causes,
        "remedies": remedies,
        "fit_command": command,
    }
