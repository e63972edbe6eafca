"""What programs cost the plasticity processor in time and memory, and each row's turn."""

import math

import numpy as np

from brian2_models.correlation import BRANCHES

from ...arrays import Floats, Ints, is_same_for_each
from ...options import Options
from ...ppu.nodes import Scope
from ...ppu.program import Program
from ..hardware.image import Image
from ..hardware.synapses import Note
from .facts import DlsFacts


def _vectors_per_row(chip: DlsFacts, program: Program) -> int:
    return math.ceil(chip.neurons * program.mode.bits / chip.vector_bits)


def _biological_ms(chip: DlsFacts, cycles: float) -> float:
    return cycles / (chip.clock * 1000) * chip.speed_up


def _spilled_vectors(chip: DlsFacts, program: Program) -> int:
    """Those that find no register. Each goes to memory and back, word by word."""
    return max(program.live_vectors - chip.vector_registers, 0)


def row_time(chip: DlsFacts, program: Program) -> float:
    """In ms. The ADC converts the next row while the processor works on this one."""
    vectors = _vectors_per_row(chip, program)
    cycles: float = vectors * program.instructions(per_row=True) * chip.instruction_cycles
    spill_cycles = 2 * chip.vector_bits // chip.word_bits * chip.word_cycles
    cycles += vectors * _spilled_vectors(chip, program) * spill_cycles
    if program.converts:
        conversion = chip.adc_time * chip.top_clock / 1000
        cycles = max(cycles, conversion) + vectors * chip.adc_transfer_cycles
    return _biological_ms(chip, cycles + chip.row_cycles)


def sweep_time(chip: DlsFacts, program: Program, rows: int | Ints) -> Floats:
    """In ms, up to the end of the last of these rows."""
    once = _vectors_per_row(chip, program) * program.instructions(per_row=False)
    start = _biological_ms(chip, once * chip.instruction_cycles)
    return start + np.asarray(rows) * row_time(chip, program)


def memory_needed(chip: DlsFacts, program: Program, synapses: int, input_sizes: list[int]) -> int:
    """In bytes. `input_sizes` says how many values each input has."""
    sizes = {Scope.SYNAPSE: synapses, Scope.NEURON: chip.neurons}
    bits = sum(variable.bits * sizes[variable.scope] for variable in program.memory.values())
    bits += (
        sum(input_sizes) * program.mode.bits + _spilled_vectors(chip, program) * chip.vector_bits
    )
    code = program.instructions(per_row=True) + program.instructions(per_row=False)
    return math.ceil(bits / 8) + code * chip.instruction_bytes


def reserved_memory(chip: DlsFacts) -> int:
    """For start-up code, the stack, and the offset of each ADC channel."""
    return chip.start_up_bytes + len(BRANCHES) * chip.neurons


def check_memory(chip: DlsFacts, program: Program, label: str, needed: int) -> None:
    if (total := needed + reserved_memory(chip)) > chip.memory:
        kept = [name for name, value in program.memory.items() if value.scope == Scope.SYNAPSE]
        now = f" (now: {', '.join(kept)})" if kept else ""
        raise program.refusal(
            f"with projection {label!r}, one processor needs {total} bytes of memory, but has "
            f"{chip.memory}. Use fewer synapses, or keep fewer values for each{now}"
        )


def check_period(program: Program, owner: str, period: float, sweep: float) -> None:
    if period < sweep * (1 - 1e-9):
        raise program.refusal(
            f"{owner} has a period of {period:g} ms, but a sweep takes at least {sweep:.4g} ms. "
            "Use a longer period, fewer rows or a shorter rule, or leave the period out"
        )


def program_slots(image: Image, number: int) -> Ints:
    return np.flatnonzero(image.settings["program"] == number)


def memory_in_use(chip: DlsFacts, image: Image) -> int:
    total = 0
    for number, task in enumerate(image.tasks):
        slots = program_slots(image, number)
        sizes = []
        for values in (image.states[name][slots] for name in task.program.inputs.values()):
            # Between runs, a script may give its own rule's inputs a value for each neuron.
            fewest = 1 if task.stands_in and np.ptp(values) == 0 else chip.neurons
            sizes.append(fewest if is_same_for_each(values, image.neuron_of(slots)) else len(slots))
        total += memory_needed(chip, task.program, len(slots), sizes)
    return total


def _check_one_writer(image: Image) -> None:
    writers: dict[tuple[str, int], int] = {}
    for number, task in enumerate(image.tasks):
        for name in task.program.tunes:
            for neuron in np.unique(image.neuron_of(program_slots(image, number))).tolist():
                if (first := writers.setdefault((name, neuron), number)) != number:
                    raise task.program.refusal(
                        f"projections {image.tasks[first].label!r} and {task.label!r} both write "
                        f"{name} of one neuron. Leave that to one of them"
                    )


def schedule(chip: DlsFacts, images: list[Image], options: Options) -> list[tuple[str, Note]]:
    """Give each row its `turn` and `period`. Processors that share a projection keep in step."""
    timing, timestep = "timing" in options.effects, options.timestep
    busy = [image for image in images if image.tasks]
    longest: dict[object, float] = {}
    for image in busy:
        _check_one_writer(image)
        if "capacity" in options.effects:
            check_memory(
                chip, image.tasks[-1].program, image.tasks[-1].label, memory_in_use(chip, image)
            )
        turns, elapsed = np.full((image.width, 1), np.nan), 0.0
        for number, task in enumerate(image.tasks):
            rows = np.unique(image.position(program_slots(image, number))[0])
            turns[rows, 0] = elapsed + sweep_time(chip, task.program, np.arange(len(rows)) + 1)
            elapsed = turns[rows[-1], 0]
        image.settings["turn"] = turns * timing
        for task in image.tasks:
            longest[task] = max(longest.get(task, 0.0), elapsed)
    notes = {}
    for image in busy:
        image.settings["period"] = np.full((image.width, 1), np.nan)
        for number, task in enumerate(image.tasks):
            if timing:
                check_period(task.program, f"projection {task.label!r}", task.period, longest[task])
            if np.isnan(task.period):
                steps = math.ceil(
                    (longest[task] if timing else chip.ideal_period) / timestep - 1e-9
                )
            else:
                steps = round(task.period / timestep)
            period = round(max(steps, 1) * timestep, 12)
            image.settings["period"][image.position(program_slots(image, number))[0]] = period
            if task.stands_in:
                reason = "a weight changes when the processor comes to its row"
                effect = "timing" if timing else "model"
                note = Note("updates", "at each spike", f"every {period:g} ms", reason, effect)
                notes[task] = (task.label, note)
    return list(notes.values())
