"""A fit's runs of the script itself: in software for its tapes, and on the chip."""

import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...errors import ComparisonError
from ...runtime.fitted.design import Fit
from ...runtime.fitted.file import write_fit
from ...runtime.fitted.identity import ANOTHER_NETWORK, is_same_network
from ..runs.job import Failure, Job, Outcome, Result, required
from ..runs.runner import Runner
from ..runs.tape import Tape
from ..study import check_repeatable

# Without effects, this chip runs more of PyNN's neurons as they are than any other.
_MOST_MODELS = "dls_full"
FOR_THE_SEARCH, FOR_THE_VERDICT = 1, 2  # derived: the further draws of the random input


class ScriptRuns:
    def __init__(self, job: Job, runner: Runner, folder: Path) -> None:
        self._job, self._runner, self._folder = job, runner, folder
        self._taped = self._named("software", taped_on=_MOST_MODELS)  # changes with what works
        self.script = job.script
        self.notes: list[str] = []

    def _named(self, name: str | None, job: Job | None = None, **changes: Any) -> Job:
        """A run without a name leaves no files."""
        folder = self._folder / "runs" / name if name else None
        return replace(job or self._job, folder=folder, **changes)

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
        software, script = required(software), self._job.script
        if not software.tape or not software.tape.network.neuron_populations:
            raise ComparisonError(f"{script} runs no neurons, so there is nothing to fit.")
        if "load_configuration()" in software.chip_only:
            raise ComparisonError(
                f"{script} calls load_configuration(), which would replace all that a fit has "
                "chosen. Give the script the saved values with set(), or fit the script that saves."
            )
        if isinstance(as_written, Result):
            check_repeatable(self._job, software, as_written)
        return software, as_written

    def with_other_input(self, software: Result) -> tuple[Outcome, Tape | None]:
        """The run that shows what chance does, and its tape if that has other input spikes."""
        job = self._named(None, self._taped, other_input=FOR_THE_SEARCH, nudged=True)
        outcome = self._runner.run(job)
        if isinstance(outcome, Result) and outcome.tape and software.tape:
            network = software.tape.network
            if network.has_random_sources and is_same_network(network, outcome.tape.network):
                return outcome, outcome.tape
        return outcome, None

    def for_the_verdict(self, software: Result, arguments: tuple[str, ...] | None) -> Result:
        """The run in software on an input that the search never sees, if there can be one."""
        if arguments is None and not software.observation.random_input:
            return software
        job = self._named("judged software", self._taped, other_input=FOR_THE_VERDICT)
        outcome = self._runner.run(job if arguments is None else replace(job, arguments=arguments))
        if isinstance(outcome, Result) and outcome.tape and software.tape:
            if is_same_network(software.tape.network, outcome.tape.network):
                return outcome
            outcome = Failure("It builds another network, and only the input may differ.")
        if arguments is None:
            return software
        why = outcome.message if isinstance(outcome, Failure) else "It runs no network."
        raise ComparisonError(f"{self._job.script} cannot be judged on {list(arguments)}. {why}")

    def fitted(self, fit: Fit, die: int, name: str | None = None, **changes: Any) -> Outcome:
        """With the fit in a file of its own, since it may not be the one to keep."""
        with tempfile.TemporaryDirectory(prefix="neuromorph-") as scratch:
            write_fit(path := Path(scratch, "fit.npz"), fit)
            job = self._named(name, as_written=False, **changes)
            return self._runner.run(job.with_options(fit=str(path), chip_seed=die))

    def is_unseeded(self, fit: Fit, die: int) -> bool:
        """All other runs hold the script's unseeded generators fixed, and a user's would not."""
        outcome = self.fitted(fit, die, unpinned=True, map_only=True)
        if is_unseeded := isinstance(outcome, Failure) and ANOTHER_NETWORK in outcome.message:
            self.notes.append(
                "The script draws its network without a seed. The command line holds its "
                "generators fixed under --fit, but setup(fit=...) needs a seed in the script, and "
                "a new fit."
            )
        return is_unseeded


def _has_other_neurons(result: Result) -> bool:
    """Whether even the ideal chip has changed the script's model of a neuron."""
    labels = {population["label"] for population in result.mapping["populations"]}
    return any(
        d["effect"] == "model" and not d["rounding"] and d["subject"] in labels
        for d in result.mapping["deviations"]
    )
