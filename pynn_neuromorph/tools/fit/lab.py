"""All that a fit can do with a die: program it, play the tape, and take down the spikes.

It is the only part of the search that runs a chip, and it hands back only what it recorded.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats
from ...runtime.fitted.design import NO_PROJECTION
from ..measures.trains import Trains
from ..runs.tape import Tape
from .building import build_design, synapse_weights
from .draft import Draft
from .loss import SpikeLoss
from .replay import Probes, Replay, with_delays


class Lab:
    def __init__(self, tape: Tape) -> None:
        self.tape, self.timestep = tape, tape.options.timestep
        self.options = replace(tape.options, calibrate=False)  # a fit corrects the bare die
        self.chip = tape.chip  # for its published facts
        self.probes = Probes.of(tape)
        self.taped = Trains.sorting(tape.cells, tape.steps, tape.network.n_cells, tape.n_steps)
        self.n_runs = 0
        self.silicon_ms = 0.0
        self.effort = 0.0
        self.after_run: Callable[[], object] = lambda: None
        self._replay: Replay | None = None
        self._programmed: Draft | None = None
        self._weights: Floats | None = None

    # In software

    def in_software(
        self, *, noise: bool = False, delays: dict[int, Floats] | None = None
    ) -> Trains:
        options = replace(self.options, effects=frozenset(["noise"] * noise), chips=None)
        return Replay(
            with_delays(self.tape, delays or {}), self.tape.software, options, None
        ).play()

    @cached_property
    def undisturbed(self) -> Trains:
        """Like the tape's spikes, but from the same simulator as `in_software`."""
        return self.in_software()

    @cached_property
    def loss(self) -> SpikeLoss:
        wanted = replace(self.taped, membranes=self.undisturbed.membranes)
        return SpikeLoss(self.tape, wanted, (self.undisturbed, self.in_software(noise=True)))

    def targets(self, draft: Draft) -> Trains:
        """What each cell of the draft should fire."""
        later = np.rint(draft.later / self.timestep).astype(np.int64)
        once = self.taped.copied(draft.model, later)
        cells, steps = (np.repeat(c, draft.echoes[once.cells]) for c in (once.cells, once.steps))
        return replace(once, cells=cells, steps=steps, membranes=self.undisturbed.membranes)

    # On the die

    def run_as_written(self) -> Trains:
        return self._play(Replay(self.tape, self.chip, self.options, None), 1.0)

    def run(self, draft: Draft, *, afresh: bool = False) -> Trains:
        """The whole network, with the tape's input. `afresh` places it as a script's run would."""
        if afresh:
            self._replay = None
        return self._play(self._program(draft), draft.stretch)

    def replay(self, draft: Draft, heard: Trains) -> Trains:
        """Each neuron hears these spikes, and not the other neurons'. So all are independent."""
        replaced = draft.is_matched
        return self._play(self._program(draft), draft.stretch, heard.only(replaced), replaced)

    def _play(self, replay: Replay, stretch: float, *in_open_loop: Any) -> Trains:
        trains = replay.play(*in_open_loop)
        self.n_runs += 1
        self.effort += replay.effort(trains)
        self.silicon_ms += self.tape.n_steps * self.timestep * stretch / self.chip.speed_up
        self.after_run()
        return trains

    def _program(self, draft: Draft) -> Replay:
        before, self._programmed = self._programmed, None  # in case the chip refuses the draft
        same_synapses = before is not None and before.links.copies is draft.links.copies
        if not (before and before.links is draft.links and before.rounding is draft.rounding):
            self._weights = synapse_weights(draft)
        design = build_design(draft, self.chip, self._weights)
        if self._replay and before and same_synapses and before.stretch == draft.stretch:
            self._replay.session.retune(design)
        else:
            self._replay = Replay(self.tape, self.chip, self.options, design)
        self._programmed = draft
        return self._replay

    def latency(self, stretch: float) -> float:
        """From neuron to neuron, in the script's ms."""
        return self.chip.realised_latency(self.timestep * stretch) / stretch

    def realised_delays(self, draft: Draft) -> Floats:
        links = draft.links
        if "timing" not in self.options.effects:
            return links.delay
        return np.where(draft.is_neuron[links.source], self.latency(draft.stretch), links.delay)

    def as_heard(self, draft: Draft, trains: Trains) -> Trains:
        """Shifted so that a replay brings them at the times that the links want, on average."""
        links, own = draft.links, draft.links.projection != NO_PROJECTION
        lost = np.bincount(
            links.source, own * (links.delay - self.realised_delays(draft)), draft.n_cells
        )
        lost = lost / np.maximum(np.bincount(links.source, own, draft.n_cells), 1)
        return trains.copied(np.arange(draft.n_cells), np.rint(lost / self.timestep).astype(int))
