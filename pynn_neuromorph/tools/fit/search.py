"""Applies remedies in turn, judges the network after each, and keeps the best.

It knows no remedy by name, and no way of judging. Both are passed in.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import MappingError
from .draft import Budget, Draft
from .lab import Lab
from .remedies import Remedies, Remedy

_MOST_ROUNDS = 3  # limit: of plans
_STILL_POOR = 0.15  # tuned: a loss at which the plainest plan is tried, whatever the effort
_PERFECT = 0.02  # tuned: a loss that ends the tuning
_BEHIND = 2.0  # tuned: so many times an earlier plan's loss ends the tuning of a later one
_HOPELESS = 1.0  # derived: the loss of a network that does something else
_MOST_CHECKED = 4  # limit: the best candidates, which are asked whether they suffice
_WORTH_A_CHANGE = 0.9  # tuned: a share of the loss before

# The loss of a draft, or for None of the script's own network: 0 for one that can't be bettered,
# and about 1 for one that does something else. It raises MappingError if the chips refuse it.
Objective = Callable[[Draft | None, Sequence[Lab]], float]


def spike_loss(draft: Draft | None, labs: Sequence[Lab]) -> float:
    """The objective of firing as in software, in the lab where that works worst."""
    return max(
        lab.loss(lab.run(draft, afresh=True) if draft else lab.run_as_written()) for lab in labs
    )


class Step(NamedTuple):
    remedy: str
    cause: str
    action: str
    limit: str = ""
    loss: float | None = None  # after it; None for one that only acts with those that follow


class Candidate(NamedTuple):
    """A network for the die. Without a draft, it is the script's own."""

    draft: Draft | None
    steps: tuple[Step, ...] = ()
    loss: float = np.inf  # until it has been judged
    chips: int = 0


class Search:
    """`best` can be read at any moment, so an interrupted search loses nothing."""

    def __init__(
        self,
        labs: Sequence[Lab],
        objective: Objective,
        remedies: Remedies,
        budget: Budget,
        suffices: Callable[[Candidate], bool] = lambda candidate: candidate.loss < _PERFECT,
    ) -> None:
        """The remedies work in the first lab, and the objective judges in all of them.

        No further plan is tried once the best network `suffices`.
        """
        self._suffices = suffices
        self.labs, self.lab = labs, labs[0]
        self._objective, self._remedies, self._budget = objective, remedies, budget
        self.doing = "as written"
        self._candidates: list[Candidate] = []
        self._finished: Candidate | None = None  # it comes first, whatever its loss
        self._sufficient: Candidate | None = None  # it comes next
        self._insufficient: list[Candidate] = []
        self.as_written = Candidate(None)
        self.tried: list[Step] = []
        self.refusals: list[str] = []  # the mapper's, of networks with remedies

    def improvements(self) -> list[Candidate]:
        """Those that are clearly better than the network as written, the best first."""
        better = (c for c in self._candidates if c.loss < _WORTH_A_CHANGE * self.as_written.loss)
        return sorted(
            better, key=lambda c: (c is not self._finished, c is not self._sufficient, c.loss)
        )

    @property
    def best(self) -> Candidate:
        return [*self.improvements(), self.as_written][0]

    @property
    def is_done(self) -> bool:
        return self._sufficient is not None

    def _look_for_sufficient(self) -> None:
        """It need not be the network with the very least loss."""
        least = self.best.loss
        for candidate in self.improvements()[:_MOST_CHECKED] or [self.as_written]:
            is_known = self._sufficient or any(candidate is c for c in self._insufficient)
            if not is_known and candidate.loss <= min(_BEHIND * least, _HOPELESS):
                if self._suffices(candidate):
                    self._sufficient = candidate
                else:
                    self._insufficient.append(candidate)

    def run(self) -> None:
        with suppress(MappingError):  # the script's own run has the message
            loss = self._objective(None, self.labs)
            if self.lab.n_chips <= (self._budget.chips or np.inf):
                self.as_written = Candidate(None, (), loss, self.lab.n_chips)
        first = Candidate(Draft.as_written(self.lab.tape, self._budget))
        self._try_plans(first)
        if not self._candidates:  # perhaps for want of room for the helpers
            self._build_and_tune(self._applied(self._remedies.last_resort(), first))
            self._look_for_sufficient()
        if self.best.draft:
            with suppress(MappingError):
                self._finished = self._after(self._remedies.finishing(), self.best)
                self._look_for_sufficient()

    def _try_plans(self, first: Candidate) -> None:
        assert first.draft
        most_effort = self.lab.spent.effort + self._budget.effort
        start, seen = self._applied(self._remedies.preparation(), first), set()
        for number, plans in zip(range(_MOST_ROUNDS), self._remedies.plans(first.draft, self.lab)):
            before = self.best.loss
            for remedies, is_plainest in plans:
                is_owed = is_plainest and self.best.loss > _STILL_POOR
                is_spent = self.lab.spent.effort > most_effort and not is_owed
                if self._candidates and (is_spent or self.is_done):
                    return
                plan = self._applied(remedies, start)
                if plan.steps not in seen:
                    seen.add(plan.steps)
                    self._build_and_tune(plan)
                    self._look_for_sufficient()
            if number and self._candidates and self.best.loss > _WORTH_A_CHANGE * before:
                return

    def _build_and_tune(self, plan: Candidate) -> None:
        """Try ever cheaper networks, and tune the first that fits."""
        refusal, rival = "", min((c.loss for c in self._candidates), default=np.inf)
        for remedies, loses in self._remedies.builds(self._budget):
            draft, steps, *_ = self._applied(remedies, plan)
            assert draft
            try:
                current = self._judged(Candidate(replace(draft, loses=loses), steps))
            except MappingError as error:
                refusal = refusal or str(error)
                continue
            with suppress(MappingError):  # tuning has led to values that the chips can't hold
                for remedy, must_help in self._remedies.tuning(self.lab, {s.cause for s in steps}):
                    tuned = self._after([remedy], current)
                    if tuned.loss < current.loss or not must_help:
                        current = tuned
                    if must_help and (current.loss < _PERFECT or current.loss > _BEHIND * rival):
                        break
            return
        self.refusals.append(refusal)

    def _applied(self, remedies: list[Remedy], candidate: Candidate) -> Candidate:
        for remedy in remedies:
            self.doing = remedy.name
            assert candidate.draft
            applied = remedy.apply(candidate.draft, self.lab)
            if applied and not self._holds_what_the_script_sets(applied.draft):
                step = Step(remedy.name, remedy.cause, applied.action, applied.limit)
                candidate = Candidate(applied.draft, (*candidate.steps, step))
        return candidate

    def _holds_what_the_script_sets(self, draft: Draft) -> bool:
        changes = self.lab.tape.set_parameters
        return any(h.population == n and h.covers(name) for h in draft.holds for n, name in changes)

    def _after(self, remedies: list[Remedy], before: Candidate) -> Candidate:
        after = self._applied(remedies, before)
        return before if after is before else self._judged(after)

    def _judged(self, candidate: Candidate) -> Candidate:
        loss, steps = self._objective(candidate.draft, self.labs), candidate.steps
        steps = (*steps[:-1], *(step._replace(loss=loss) for step in steps[-1:]))
        self.tried += [step for step in steps if step not in self.tried]
        self._candidates.append(Candidate(candidate.draft, steps, loss, self.lab.n_chips))
        return self._candidates[-1]
