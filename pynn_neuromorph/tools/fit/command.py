"""`fit()`: tapes a script in software, searches on the die, and writes the fit and its report."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from tqdm import tqdm

from ...errors import ComparisonError, MappingError, MappingWarning
from ...mapper.deviations import Deviation
from ...runtime.fitted.design import Fit
from ...runtime.fitted.file import write_fit
from ...runtime.fitted.identity import ANOTHER_NETWORK, conditions_of, is_same_network
from ..runs.job import Failure, Job, Outcome, Result, required
from ..runs.runner import Runner
from ..runs.tape import Tape
from ..study import check_repeatable, checked_job, set_aside, write_json, write_whole
from .building import build_design
from .draft import Budget
from .lab import Lab
from .remedies import Remedies
from .report.findings import Outcomes, findings
from .search import Candidate, Search, spike_loss

# Without effects, this chip runs more of PyNN's neurons as they are than any other.
_MOST_MODELS = "dls_full"
_SCORE_SLACK = 0.01  # tuned: relative to the score in software
_MOST_SCORED = 3  # limit: candidates


def fit(
    script: str | os.PathLike[str],
    chip: str,
    out: str | os.PathLike[str],
    *,
    arguments: Iterable[str] = (),
    score: str | Iterable[str] | None = None,
    jobs: int | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Find a network that does on one die what the script's network does in software.

    `setup(fit=...)` then runs it in place of the script's. Ctrl-C ends the search early, and the
    best network so far is saved before the `KeyboardInterrupt` goes on.

    Parameters
    ----------
    script
        The path of a PyNN script, which needs no editing.
    chip
        A name that `load_backend` knows.
    out
        A folder for fit.npz, report.html, report.json, and each run's output and files.
    arguments
        The script's own command-line arguments. They should give it typical input.
    score
        Names of global variables of the script that hold numbers, such as "accuracy". The report
        shows them, and a network that moves them further from software is not kept.
    jobs
        How many runs of the script to make at once. The default is one for each core.
    **options
        Options of `setup()` that win over the script's. `chip_seed` picks the die, and `chips`
        bounds what the fit may spend.

    Returns
    -------
    What report.json holds, with `verdict`, `distance`, `remedies` and `cost` among its keys.

    Raises
    ------
    MappingError
        The network does not fit the chip, with or without remedies.
    ComparisonError
        The script failed, or left nothing to fit.
    """
    if options.get("fit") is not None:
        raise ValueError("a fit starts from the script as written, so it takes no earlier fit.")
    job = checked_job(script, arguments, chip, options, score).with_options(strict=False)
    job = replace(job, as_written=True)
    began, folder = perf_counter(), Path(out).absolute()
    with Runner(jobs) as runner:
        set_aside(folder, ("fit.npz", "report.html", "report.json", "runs"))
        runs = _Runs(job, runner, folder)
        software, as_written = runs.before()
        assert software.tape
        again, other_tape = runs.with_other_input(software.tape)
        lab, fresh = Lab(software.tape), Lab(other_tape) if other_tape else None
        budget = Budget(lab.options.chips, lab.options.synapse_loss)
        search = Search([lab], spike_loss, Remedies(fresh), budget)
        labs = [lab, fresh] if fresh else [lab]
        interrupted = _search(search, labs)
        chosen, fitted = runs.choose(search, software, as_written, interrupted=interrupted)
    outcomes = Outcomes(software, as_written, fitted, again)
    spent = {
        "runs": sum(lab.n_runs for lab in labs),
        "silicon_time_s": sum(lab.silicon_ms for lab in labs) / 1000,
        "seconds": perf_counter() - began,
    }
    path = Path(out) / "fit.npz"
    report = findings(job, outcomes, search, chosen, path, runs.notes, interrupted=interrupted)
    report["search"] = spent
    write_json(folder / "report.json", report)
    from .report.page import render  # late, since Matplotlib is slow to import

    write_whole(folder / "report.html", render(report, outcomes))
    if interrupted:
        interrupt = KeyboardInterrupt()
        interrupt.add_note(f"The best fit so far is {path}, beside its report.")
        raise interrupt
    return report


def _search(search: Search, labs: list[Lab]) -> bool:
    """Return whether Ctrl-C has cut it short."""
    layout = "{desc}: round {n} [{elapsed}]{postfix}"
    with tqdm(bar_format=layout, leave=False, disable=None) as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore", MappingWarning)  # the report lists the deviations

        def show_round() -> None:
            bar.set_description_str(search.doing, refresh=False)
            bar.set_postfix_str(f"best loss {search.best.loss:.3f}", refresh=False)
            bar.update()

        for lab in labs:
            lab.after_run = show_round
        try:
            search.run()
        except KeyboardInterrupt:
            return True
    return False


class _Runs:
    """The runs of the script itself."""

    def __init__(self, job: Job, runner: Runner, folder: Path) -> None:
        self._job, self._runner, self._folder = job, runner, folder
        self._taped = self._named("software", taped_on=_MOST_MODELS)  # changes with what works
        self.notes: list[str] = []

    def _named(self, name: str, **changes: Any) -> Job:
        return replace(self._job, folder=self._folder / "runs" / name, **changes)

    def before(self) -> tuple[Result, Outcome]:
        """In software, with a tape, and on the chip as written."""
        first = self._runner.run_all({"software": self._taped, "chip": self._named("chip")})
        software, as_written = first["software"], first["chip"]
        if isinstance(software, Failure) or software.chip_only:
            self._taped = replace(self._taped, taped_on=self._job.chip)
            software = self._runner.run(self._taped)
        elif _has_other_neurons(software):
            exact = replace(self._taped, reference="nest" if find_spec("nest") else "brian2")
            if isinstance(outcome := self._runner.run(exact), Result):
                self._taped, software = exact, outcome
            else:
                self.notes.append(
                    f"Software here is {_MOST_MODELS} without effects, whose neurons are not quite "
                    f"the script's. {outcome.message}"
                )
        software = required(software)
        if not software.tape or not software.tape.network.neuron_populations:
            raise ComparisonError(
                f"{self._job.script} runs no neurons, so there is nothing to fit."
            )
        if isinstance(as_written, Result):
            check_repeatable(self._job, software, as_written)
        return software, as_written

    def with_other_input(self, tape: Tape) -> tuple[Outcome, Tape | None]:
        """The run that shows what chance does, and its tape if that has other input spikes."""
        outcome = self._runner.run(replace(self._taped, other_input=True, nudged=True, folder=None))
        other = outcome.tape if isinstance(outcome, Result) else None
        if other and tape.network.has_random_sources:
            return outcome, other if is_same_network(tape.network, other.network) else None
        return outcome, None

    def choose(
        self, search: Search, software: Result, as_written: Outcome, *, interrupted: bool
    ) -> tuple[Candidate, Outcome]:
        """Save the best candidate on which the script runs, and scores no worse than before."""
        path = self._folder / "fit.npz"
        fitted = self._named("fitted", as_written=False).with_options(fit=str(path))
        for candidate in search.improvements()[:_MOST_SCORED]:
            write_fit(path, found := fit_of(candidate, search.lab))
            outcome = self._runner.run(fitted)
            if isinstance(outcome, Failure):
                self.notes.append(f"The script fails with a fitted network: {outcome.message}")
            elif _scores_are_worse(software, as_written, outcome):
                self.notes.append("A network was nearer in its spikes, but had worse scores.")
            else:
                self._note_if_unseeded(found, path, fitted)
                return candidate, outcome
        if isinstance(as_written, Failure) and as_written.does_not_fit and not interrupted:
            path.unlink(missing_ok=True)
            reasons = search.refusals or [as_written.message]
            raise MappingError(f"no remedy makes {self._job.script} fit the chip. {reasons[-1]}")
        write_fit(path, found := fit_of(search.as_written, search.lab))
        self._note_if_unseeded(found, path, fitted)
        return search.as_written, as_written

    def _note_if_unseeded(self, found: Fit, path: Path, fitted: Job) -> None:
        """All other runs hold the script's unseeded generators fixed, and a user's would not."""
        outcome = self._runner.run(replace(fitted, unpinned=True, map_only=True, folder=None))
        if isinstance(outcome, Failure) and ANOTHER_NETWORK in outcome.message:
            write_fit(path, replace(found, unseeded=True))
            self.notes.append(
                "The script draws its network without a seed. The command line holds its "
                "generators fixed under --fit, but setup(fit=...) needs a seed in the script, and "
                "a new fit."
            )


def _has_other_neurons(result: Result) -> bool:
    """Whether even the ideal chip has changed the script's model of a neuron."""
    labels = {population["label"] for population in result.mapping["populations"]}
    return any(
        d["effect"] == "model" and not d["rounding"] and d["subject"] in labels
        for d in result.mapping["deviations"]
    )


def _scores_are_worse(software: Result, before: Outcome, after: Result) -> bool:
    if isinstance(before, Failure) or not software.scores:
        return False
    wanted = np.array(list(software.scores.values()))
    size = np.where(wanted != 0, np.abs(wanted), 1)

    def error(result: Result) -> float:
        errors = np.abs(np.array(list(result.scores.values())) - wanted) / size
        return float(np.nan_to_num(errors, nan=1e9)[np.isfinite(wanted)].sum())

    return error(after) > error(before) + _SCORE_SLACK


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
    )
