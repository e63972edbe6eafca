"""All that a fit can do with a die: program it, play the tape, and take down the spikes.

It is the only part of the search that runs a chip, and it hands back only what it recorded.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats, concatenate
from ...runtime.fitted.design import NO_PROJECTION
from ..measures.trains import Trains
from ..runs.recorder import FIXED_WEIGHTS
from ..runs.tape import Tape
from .building import build_design, synapse_weights
from .draft import Draft
from .loss import SpikeLoss
from .replay import Probes, Replay, with_delays

_A_LITTLE_NOISE = 0.01  # tuned: as `membrane_noise`. What this changes in software is chance.
_SLOW = 0.1  # limit: the effort of a run for which an excerpt is worth making
_EXCERPT, _ALIKE = 0.2, 0.25  # tuned: its share of the tape, and how far its rates may be off


@dataclass
class Spent:
    """By all labs of one fit."""

    n_runs: int = 0
    silicon_ms: float = 0.0
    effort: float = 0.0  # rough seconds
    after_run: Callable[[], object] = lambda: None


class Lab:
    def __init__(self, tape: Tape) -> None:
        self.tape, self.timestep = tape, tape.options.timestep
        self.options = tape.options
        self.chip = tape.chip  # for its published facts
        self.probes = Probes.of(tape)
        self.taped = Trains.sorting(tape.cells, tape.steps, tape.network.n_cells, tape.n_steps)
        learning = [p for p in tape.network.projections if p.synapse_type not in FIXED_WEIGHTS]
        self.learners = np.unique(concatenate([p.targets for p in learning], np.int64))
        self.spent = Spent()
        self.n_chips = 0  # of the last run
        self._effort_of_a_run = 0.0
        self._replay: Replay | None = None
        self._programmed: Draft | None = None
        self._weights: Floats | None = None

    def with_options(self, **options: Any) -> "Lab":
        """Another die, or other noise, for the same tape."""
        lab = Lab(self.tape)
        lab.options, lab.spent = replace(self.options, **options), self.spent
        lab.undisturbed, lab.by_chance, lab.loss = self.undisturbed, self.by_chance, self.loss
        return lab

    @cached_property
    def excerpt(self) -> "Lab":
        """With only the beginning of a slow tape, if its rates are like the rest's."""
        tape, is_neuron = self.tape, self.tape.network.cells_are_neurons()
        if self._effort_of_a_run < _SLOW or len(self.learners) or tape.traced:
            return self
        part = tape.until(int(_EXCERPT * tape.n_steps))
        counts = np.bincount(part.cells, minlength=len(is_neuron)) / _EXCERPT
        whole = self.taped.counts
        for cells in (population.cells for population in tape.network.neuron_populations):
            if np.linalg.norm((counts - whole)[cells]) > _ALIKE * np.linalg.norm(whole[cells]):
                return self
        lab = Lab(part)
        lab.options, lab.spent = self.options, self.spent
        return lab

    # In software

    def in_software(
        self, *, noise: bool = False, delays: dict[int, Floats] | None = None
    ) -> Trains:
        options = replace(self.options, effects=frozenset(["noise"] * noise), chips=None)
        software = replace(self.tape.software, membrane_noise=_A_LITTLE_NOISE)
        return Replay(with_delays(self.tape, delays or {}), software, options, None).play()

    @cached_property
    def undisturbed(self) -> Trains:
        """Like the tape's spikes, but from the same simulator as `in_software`."""
        return self.in_software()

    @cached_property
    def by_chance(self) -> tuple[Trains, Trains]:
        """Two runs that differ by a little noise alone."""
        return self.undisturbed, self.in_software(noise=True)

    @cached_property
    def loss(self) -> SpikeLoss:
        wanted = replace(self.taped, membranes=self.undisturbed.membranes)
        return SpikeLoss(self.tape, wanted, self.by_chance)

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
        self.n_chips = replay.session.board.mapping.n_chips
        self._effort_of_a_run, spent = replay.effort(trains), self.spent
        spent.n_runs += 1
        spent.effort += self._effort_of_a_run
        spent.silicon_ms += self.tape.n_steps * self.timestep * stretch / self.chip.speed_up
        spent.after_run()
        return trains

    def _program(self, draft: Draft) -> Replay:
        before, self._programmed = self._programmed, None  # in case the chip refuses the draft
        same_synapses = before is not None and before.links.copies is draft.links.copies
        if not (before and before.links is draft.links and before.rounding is draft.rounding):
            self._weights = synapse_weights(draft, self.chip)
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
