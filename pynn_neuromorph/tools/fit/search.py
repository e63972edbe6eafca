"""Applies the remedies in turn, judges the network after each, and keeps the best."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import MappingError
from ...runtime.fitted.native import native_neurons
from .draft import Draft
from .lab import Lab
from .remedies.adaptation import Adaptation
from .remedies.base import Remedy
from .remedies.fresh_input import FreshInput
from .remedies.keepers import Keepers
from .remedies.matching import Matching
from .remedies.relays import Relays
from .remedies.shared_values import SharedValues
from .remedies.spare_synapses import SpareSynapses
from .remedies.speed import Speed
from .remedies.thinning import Thinning
from .remedies.working_point import WorkingPoint
from .trains import Trains

_DELAYS_DECIDE = 0.15  # distances that the loss of delays alone adds in software
_DELAYS_MATTER = 0.03
_SHARES_OF_SPARE = (1.0, 0.75, 0.3, 0.1, 0.0)
_SHARES_OF_FAN_IN = (0.85, 0.7, 0.5, 0.35, 0.25, 0.17, 0.1)
_GOALS = (0.04, 0.1, 0.1)  # distances beyond chance that end the search, at the 1st to 3rd speed
_MOST_EFFORT = 45.0  # after this, no further plan is begun
_STILL_POOR = 0.15  # a distance beyond chance
_WORTH_A_CHANGE = 0.9  # of the distance as written


class Step(NamedTuple):
    remedy: str
    cause: str
    action: str
    distance: float | None  # after it; None for one that only acts with those that follow


@dataclass
class Candidate:
    """A network on the die. Without a draft, it is the script's own."""

    draft: Draft | None
    distance: float
    trains: Trains | None
    steps: list[Step] = field(default_factory=list)


class Search:
    """`best` can be read at any moment, so an interrupted search loses nothing."""

    def __init__(self, lab: Lab, fresh: Lab | None = None) -> None:
        """`fresh` plays another draw of the script's random input, if it has any."""
        self.lab, self._fresh = lab, fresh
        self.labs = [lab, fresh] if fresh else [lab]
        self.doing = "as written"
        self._candidates: list[Candidate] = []
        self._general: Candidate | None = None  # the best on fresh input, so it comes first
        self.as_written = Candidate(None, np.inf, None)
        self.tried: list[Step] = []
        self.refusals: list[str] = []  # the mapper's, of networks with remedies
        self.notes: list[str] = []

    def improvements(self) -> list[Candidate]:
        """Those that are clearly better than the network as written, the best first."""
        limit = _WORTH_A_CHANGE * self.as_written.distance
        better = (candidate for candidate in self._candidates if candidate.distance < limit)
        return sorted(better, key=lambda c: (c is not self._general, c.distance))

    @property
    def best(self) -> Candidate:
        return [*self.improvements(), self.as_written][0]

    def run(self) -> None:
        lab = self.lab
        try:
            trains = lab.run_as_written()
            self.as_written = Candidate(None, lab.yardstick.distance(trains), trains)
        except MappingError:
            pass  # the script's own run has the message
        self._try_plans()
        if not self._candidates:  # perhaps for want of room for the helpers
            remedies = [WorkingPoint(), Speed(with_relays=False)]
            self._build_and_tune(*self._applied(remedies, self._first_draft(), []))
        if self._fresh and self.best.draft:
            with suppress(MappingError):
                self._general = self._after(FreshInput(self._fresh), self.best)

    def _try_plans(self) -> None:
        """A plan is a speed, with or without relays. The most promising come first."""
        harm, seen = self._harm_of_latency(), set()
        ways = (
            [True, False] if harm > _DELAYS_DECIDE else [False, *[True] * (harm > _DELAYS_MATTER)]
        )
        start = self._applied([WorkingPoint(), Adaptation()], self._first_draft(), [])
        for choice, goal in enumerate(_GOALS):
            before = self.best.distance
            for relays in ways:
                if self._candidates and self._can_stop(goal, is_plain=not (relays or choice)):
                    return
                remedies = [Speed(with_relays=relays, choice=choice), *[Relays()] * relays]
                draft, steps = self._applied(remedies, *start)
                if (draft.stretch, draft.n_cells) not in seen:
                    seen.add((draft.stretch, draft.n_cells))
                    self._build_and_tune(draft, steps)
            if choice and self._candidates and self.best.distance > _WORTH_A_CHANGE * before:
                return

    def _can_stop(self, goal: float, *, is_plain: bool) -> bool:
        """Relays can do more harm than good, so time never rules out the plan without them."""
        left = self.lab.yardstick.beyond_chance(self.best.distance)
        is_owed = is_plain and left > _STILL_POOR
        return left < goal or (self.lab.effort > _MOST_EFFORT and not is_owed)

    def _build_and_tune(self, plan: Draft, planned: list[Step]) -> None:
        """Try ever cheaper networks, and tune the first that fits."""
        refusal = ""
        for thinning, spare, loses in self._budgets():
            draft, steps = self._applied([thinning, spare], plan, planned)
            try:
                built = self._judged(replace(draft, loses=loses), steps)
            except MappingError as error:
                refusal = refusal or str(error)
                continue
            with suppress(MappingError):  # tuning has led to values that the chips can't hold
                self._tune(built)
            return
        self.refusals.append(refusal)

    def _budgets(self) -> Iterator[tuple[Thinning, SpareSynapses, bool]]:
        """Ways to spend synapses, the dearest first, and whether the mapper may drop some."""
        for share in _SHARES_OF_SPARE:
            yield Thinning(), SpareSynapses(share), False
        for share in _SHARES_OF_FAN_IN if self.lab.options.chips else _SHARES_OF_FAN_IN[:1]:
            yield Thinning(share), SpareSynapses(0), False
        if self.lab.options.synapse_loss:
            yield Thinning(), SpareSynapses(0), True

    def _harm_of_latency(self) -> float:
        lab = self.lab
        if "timing" not in lab.options.effects:
            return 0.0
        network, draft = lab.tape.network, self._first_draft()
        speed = Speed(with_relays=False).apply(draft, lab)
        latency = max(lab.latency(speed.draft.stretch if speed else 1.0), lab.timestep)
        is_neuron = network.cells_are_neurons()
        delays = {
            number: np.where(is_neuron[p.sources], latency, p.parameters["delay"])
            for number, p in enumerate(network.projections)
        }
        distance = lab.yardstick.between(lab.undisturbed, lab.in_software(delays=delays))
        return lab.yardstick.beyond_chance(distance)

    def _first_draft(self) -> Draft:
        tape = self.lab.tape
        changes = (change for take in tape.takes for change in take.changes)
        rewritten = {change.owner for change in changes if change.call == "set_synapses"}
        projections = enumerate(tape.network.projections)
        kept = [n for n, projection in projections if n in rewritten or not projection.is_static]
        return Draft.as_written(tape.network, self.lab.chip, kept)

    def _has_foreign_neurons(self) -> bool:
        populations = self.lab.tape.network.neuron_populations
        return any(native_neurons(p, self.lab.chip).is_foreign for p in populations)

    def _applied(
        self, remedies: list[Remedy], draft: Draft, steps: list[Step]
    ) -> tuple[Draft, list[Step]]:
        for remedy in remedies:
            self.doing = remedy.name
            if applied := remedy.apply(draft, self.lab):
                draft = applied.draft
                steps = [*steps, Step(remedy.name, remedy.cause, applied.action, None)]
        return draft, steps

    def _tune(self, current: Candidate) -> None:
        foreign = self._has_foreign_neurons() or any(s.cause == "capacity" for s in current.steps)
        current = self._after(Keepers(), current)
        # The next two may make the running network worse, and still prepare it for the others.
        if foreign:
            current = self._after(SharedValues(4, replayed=True, of_the_model=True), current)
        current = self._after(Matching(30), current)
        for remedy in (
            SharedValues(6, replayed=False, of_the_model=foreign),
            Matching(12, on_own_input=True),
        ):
            current = min(current, self._after(remedy, current), key=lambda c: c.distance)

    def _after(self, remedy: Remedy, before: Candidate) -> Candidate:
        assert before.draft
        draft, steps = self._applied([remedy], before.draft, before.steps)
        return before if draft is before.draft else self._judged(draft, steps)

    def _judged(self, draft: Draft, steps: list[Step]) -> Candidate:
        trains = self.lab.run(draft, afresh=True)
        distance = self.lab.yardstick.distance(trains)
        steps = steps[:-1] + [step._replace(distance=distance) for step in steps[-1:]]
        self.tried += [step for step in steps if step not in self.tried]
        candidate = Candidate(draft, distance, trains, steps)
        self._candidates.append(candidate)
        return candidate
