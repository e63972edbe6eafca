"""`fit()`: tapes a script in software, searches on the die, and writes the fit and its report."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from tqdm import tqdm

from ...errors import MappingWarning
from ...runtime.fitted.file import write_fit
from ..runs.runner import Runner
from ..study import checked_job, reserved, set_aside, write_json, write_whole
from .fitting import SEARCHED_DIES, Fitting
from .report.findings import Outcomes, findings
from .script_runs import ScriptRuns


def fit(
    script: str | os.PathLike[str],
    chip: str,
    out: str | os.PathLike[str],
    *,
    arguments: Iterable[str] = (),
    score: str | Iterable[str] | None = None,
    judge_on: Iterable[str] | None = None,
    keep_speed: bool = False,
    jobs: int | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Find a network that does on a chip what the script's network does in software.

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
        Names of global variables of the script that hold numbers, such as "accuracy". The fit
        tries to bring them to their values in software, and its verdict is about them.
    judge_on
        The script's arguments for another input, which only the verdict sees.
    keep_speed
        Run the network in the script's own time, as one that serves a sensor or a motor must.
    jobs
        How many runs of the script to make at once. The default is one for each core.
    **options
        Options of `setup()` that win over the script's. `chip_seed` picks the die, or is "any"
        for a fit that holds on dies that it has not seen. `chips` bounds what the fit may spend.
        Without it, the fit takes the fewest chips that do the job.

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
    if isinstance(judge_on, str):
        raise TypeError(f"judge_on must be a list of words, not the string {judge_on!r}.")
    if keep_speed not in (True, False):
        raise ValueError(f"keep_speed must be True or False, not {keep_speed!r}.")
    if any_die := isinstance(die := options.get("chip_seed"), str) and die == "any":
        options["chip_seed"] = SEARCHED_DIES[0]
    job = checked_job(script, arguments, chip, options, score).with_options(strict=False)
    job = replace(job, as_written=True)
    unseen = None if judge_on is None else tuple(map(str, judge_on))
    began, folder, path = perf_counter(), Path(out).absolute(), Path(out) / "fit.npz"
    with Runner(jobs) as runner, reserved(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", MappingWarning)  # the report lists the deviations
        set_aside(folder, ("fit.npz", "report.html", "report.json", "runs"))
        runs = ScriptRuns(job, runner, folder)
        fitting = Fitting(runs, unseen, any_die=any_die, keep_speed=keep_speed)
        interrupted = _search(fitting)
        chosen, found, fitted = fitting.choose(interrupted=interrupted)
        outcomes = Outcomes(fitting.software, fitting.as_written, fitted, fitting.software_again)
        report = findings(job, outcomes, fitting, chosen, path, runs.notes, interrupted=interrupted)
        report["search"] = {
            "runs": fitting.lab.spent.n_runs,
            "silicon_time_s": fitting.lab.spent.silicon_ms / 1000,
            "seconds": perf_counter() - began,
        }
        write_fit(folder / path.name, found)
        write_json(folder / "report.json", report)
    from .report.page import render  # late, since Matplotlib is slow to import

    write_whole(folder / "report.html", render(report, outcomes))
    if interrupted:
        interrupt = KeyboardInterrupt()
        interrupt.add_note(f"The best fit so far is {path}, beside its report.")
        raise interrupt
    return report


def _search(fitting: Fitting) -> bool:
    """Return whether Ctrl-C has cut it short."""
    layout = "{desc}: round {n} [{elapsed}]{postfix}"
    with tqdm(bar_format=layout, leave=False, disable=None) as bar:

        def show_round() -> None:
            search = fitting.searches.searches[-1]
            bar.set_description_str(search.doing, refresh=False)
            bar.set_postfix_str(f"best loss {search.best.loss:.3f}", refresh=False)
            bar.update()

        fitting.lab.spent.after_run = show_round
        try:
            fitting.search()
        except KeyboardInterrupt:
            return True
    return False
