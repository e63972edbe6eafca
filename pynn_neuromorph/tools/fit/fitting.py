"""One fit from start to end: its labs, its searches, the choice of a network, and the verdict."""

from dataclasses import replace

import numpy as np

from ...errors import MappingError
from ...mapper.deviations import Deviation
from ...runtime.fitted.design import Fit
from ...runtime.fitted.identity import conditions_of
from ..runs.job import Failure, Outcome, Result
from ..runs.scores import score_text
from .building import build_design
from .chip_counts import FewestChips
from .draft import Budget, Draft
from .lab import Lab
from .remedies import Remedies
from .scoring import Scoring, score_errors
from .script_runs import FOR_THE_SEARCH, FOR_THE_VERDICT, ScriptRuns
from .search import Candidate, Search, spike_loss
from .verdict import faults

# derived: dies that no user is likely to name, for the search and the verdict of a fit for any die
SEARCHED_DIES, JUDGED_DIES = range(2**40, 2**40 + 3), range(2**41, 2**41 + 3)
_SCORE_SLACK = 0.01  # tuned: relative to the score in software
_MOST_SCORED = 3  # limit: candidates


class Fitting:
    def __init__(
        self, runs: ScriptRuns, judge_on: tuple[str, ...] | None, *, any_die: bool, keep_speed: bool
    ) -> None:
        """This makes the runs in software, and that of the script as written."""
        self._runs, self.judge_on, self.any_die = runs, judge_on, any_die
        self.software, self.as_written = runs.before()
        self.judged_software = runs.for_the_verdict(self.software, judge_on)
        self.software_again, other_tape = runs.with_other_input(self.software)
        assert self.software.tape
        self.lab = lab = Lab(self.software.tape)
        self._dies = [
            lab,
            *(lab.with_options(chip_seed=die) for die in SEARCHED_DIES[1:] if any_die),
        ]
        self._fresh = Lab(other_tape) if other_tape else None
        if self._fresh:
            self._fresh.spent = lab.spent
        self._budget = Budget(None, lab.options.synapse_loss, keep_speed)
        self._scoring = None
        if self.software.scores:
            self._scoring = Scoring(self.software.scores, self.as_written, self._scored)
        self.searches = FewestChips(self._search_on)
        self.judged_scores: list[dict[str, float]] = []  # on each die of the verdict

    # The search

    def search(self) -> None:
        chip, options = self.lab.chip, self.lab.options
        if options.chips or "capacity" not in options.effects:
            self.searches.run_on(options.chips)
        else:
            n_neurons = int(self.lab.tape.network.cells_are_neurons().sum())
            self.searches.run(-(-n_neurons // (chip.neurons * chip.cores)), chip.largest_setup)

    def _search_on(self, chips: int | None) -> Search:
        objective = self._scoring.loss if self._scoring else spike_loss
        remedies = Remedies(self._fresh, self._dies, self._scoring)
        return Search(
            self._dies, objective, remedies, self._budget._replace(chips=chips), self._does_the_job
        )

    def _scored(self, draft: Draft, lab: Lab) -> Outcome:
        return self._runs.fitted(self.fit_of(Candidate(draft)), lab.options.chip_seed)

    def _does_the_job(self, candidate: Candidate) -> bool:
        """As the verdict would say, but on input that the search may see."""
        if scoring := self._scoring:
            errors = scoring.errors(candidate.draft, self.lab)
            return bool((np.abs(errors) <= scoring.tolerances).all())
        labs = [self._fresh or self._with_other_noise(FOR_THE_SEARCH), *self._dies[1:]]
        return not any(_faults_in(lab, candidate) for lab in labs)

    def _with_other_noise(self, draw: int) -> Lab:
        if self.software.observation.random_input:  # which the same seed would draw anew
            return self.lab
        return self.lab.with_options(rng_seed=int(self.lab.options.rng_seed) ^ draw)

    # The result

    def fit_of(self, candidate: Candidate) -> Fit:
        fit = fit_of(candidate, self.lab)
        return replace(fit, chip_seed=None) if self.any_die else fit

    def choose(self, *, interrupted: bool) -> tuple[Candidate, Fit, Outcome]:
        """The best candidate on which the script runs, and scores no worse than before."""
        search, die, notes = self.searches.chosen, self.lab.options.chip_seed, self._runs.notes
        for candidate in search.improvements()[:_MOST_SCORED]:
            outcome = self._runs.fitted(self.fit_of(candidate), die, "fitted")
            if isinstance(outcome, Failure):
                notes.append(f"The script fails with a fitted network: {outcome.message}")
            elif self._scores_are_worse(outcome):
                notes.append("A network was nearer in its spikes, but had worse scores.")
            else:
                break
        else:
            candidate, outcome = search.as_written, self.as_written
            if isinstance(outcome, Failure) and outcome.does_not_fit and not interrupted:
                reason = (search.refusals or [outcome.message])[-1]
                raise MappingError(f"no remedy makes {self._runs.script} fit the chip. {reason}")
        fit = self.fit_of(candidate)
        return candidate, replace(fit, unseeded=self._runs.is_unseeded(fit, die)), outcome

    def _scores_are_worse(self, after: Result) -> bool:
        before, now = (score_errors(self.software.scores, run) for run in (self.as_written, after))
        return bool(np.abs(now).sum() > np.abs(before).sum() + _SCORE_SLACK)

    def judge(self, candidate: Candidate) -> list[str]:
        """What keeps it from doing its job, on input and noise that the search has not seen."""
        dies = JUDGED_DIES if self.any_die else [self.lab.options.chip_seed]
        if self._scoring:
            found = [self._judge_scores(self._scoring, candidate, die) for die in dies]
        else:
            tape = self.judged_software.tape
            is_new = tape and self.judged_software is not self.software
            lab = Lab(tape) if tape and is_new else self._with_other_noise(FOR_THE_VERDICT)
            found = [_faults_in(lab.with_options(chip_seed=die), candidate) for die in dies]
        return max(found, key=len)

    def _judge_scores(self, scoring: Scoring, candidate: Candidate, die: int) -> list[str]:
        wanted, changes = self.judged_software.scores, {}
        if self.judged_software is not self.software or not self.software.observation.random_input:
            changes["other_input"] = FOR_THE_VERDICT
        arguments = {} if self.judge_on is None else {"arguments": self.judge_on}
        outcome = self._runs.fitted(self.fit_of(candidate), die, "judged", **changes, **arguments)
        if isinstance(outcome, Failure):
            return [f"The script fails: {outcome.message}"]
        self.judged_scores.append(outcome.scores)
        is_wrong = np.abs(score_errors(wanted, outcome)) > scoring.tolerances
        return [
            f"{name} is {score_text(outcome.scores[name])}, and {score_text(right)} in software."
            for (name, right), wrong in zip(wanted.items(), is_wrong)
            if wrong
        ]


def _faults_in(lab: Lab, candidate: Candidate) -> list[str]:
    try:
        draft = candidate.draft
        return faults(lab, lab.run(draft, afresh=True) if draft else lab.run_as_written())
    except MappingError as error:
        return [f"It does not run: {error}"]


def fit_of(candidate: Candidate, lab: Lab) -> Fit:
    departures = [
        Deviation("the fit", step.remedy, "as written", "fitted", step.action, step.cause)
        for step in candidate.steps
    ]
    return Fit(
        lab.chip.name,
        lab.options.chip_seed,
        lab.timestep,
        lab.tape.network,
        build_design(candidate.draft, lab.chip) if candidate.draft else None,
        departures,
        conditions_of(lab.chip, lab.options),
        calibrated=lab.options.calibrate,
    )
