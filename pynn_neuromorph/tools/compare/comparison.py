"""Runs a script on a chip, on a reference, and with each effect alone."""

import os
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...errors import ComparisonError
from ...options import is_number
from ..measures import DEFAULT_TOLERANCE
from ..references import REFERENCES
from ..runs.job import Job, required
from ..runs.runner import Runner
from ..study import check_repeatable, checked_job, set_aside, write_json, write_whole
from .findings import Runs, findings

_PACKAGES = {"brian2": "Brian2", "nest": "nest-simulator"}


def compare(
    script: str | os.PathLike[str],
    chip: str,
    out: str | os.PathLike[str] | None = None,
    *,
    reference: str = "brian2",
    arguments: Iterable[str] = (),
    tolerance: float = DEFAULT_TOLERANCE,
    jobs: int | None = None,
    score: str | Iterable[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Compare a script on a chip with the same script in software, and say why they differ.

    Parameters
    ----------
    script
        The path of a PyNN script, which needs no editing.
    chip
        A name that `load_backend` knows.
    out
        A folder for report.html, report.json, and each run's output and files.
    reference
        "brian2" or "nest".
    arguments
        The script's own command-line arguments.
    tolerance
        The largest difference, from 0 to 1, that still counts as none.
    jobs
        How many runs to make at once. The default is one for each core.
    score
        The name of a global variable of the script that holds a number, or several names. The
        report gives their values in software, on the chip and under each effect alone.
    **options
        Options of `setup()` that win over the script's, such as `effects` or `chip_seed`.

    Returns
    -------
    What report.json holds, with `verdict`, `budget`, `dominant` and `populations` among its keys.

    Raises
    ------
    MappingError
        The network does not fit the chip.
    ComparisonError
        The script or the reference failed, the script left nothing to compare, or a score is
        missing or no number.
    """
    job = checked_job(script, arguments, chip, options, score)
    if not is_number(tolerance) or not 0 <= tolerance <= 1:
        raise ValueError(f"tolerance must be a number from 0 to 1, not {tolerance!r}.")
    if reference not in REFERENCES:
        raise ValueError(f"unknown reference {reference!r}. Use one of: {', '.join(REFERENCES)}.")
    with Runner(jobs) as runner:
        if out is None:
            with tempfile.TemporaryDirectory() as scratch:
                return findings(job, _run(job, reference, runner, Path(scratch)), tolerance)
        folder = Path(out).absolute()
        set_aside(folder, ("report.html", "report.json", "runs"))
        runs = _run(replace(job, picture=True), reference, runner, folder / "runs")
    report = findings(job, runs, tolerance)
    write_json(folder / "report.json", report)
    from ..report.page import render  # late, since Matplotlib is slow to import

    write_whole(folder / "report.html", render(report, runs))
    return report


def _run(job: Job, reference: str, runner: Runner, folder: Path) -> Runs:
    # First and alone: it shows the script's own faults, and which effects the script asks for.
    chip = required(runner.run(replace(job, folder=folder / "chip")))
    ideal, effects = replace(job, picture=False).ideal(), chip.mapping["effects"]
    software = ideal
    if not chip.chip_only:
        _check_installed(reference)
        software = replace(ideal, reference=reference)
    wanted = {
        "reference": software,
        "reference-again": replace(software, other_input=True, nudged=True),
        "no-effects": ideal,
        "no-effects-nudged": replace(ideal, nudged=True),
        **{f"only-{effect}": ideal.with_options(effects=[effect]) for effect in effects},
    }
    if chip.chip_only:
        del wanted["reference"]
    if len(effects) == 1 and not chip.fitted:
        del wanted[f"only-{effects[0]}"]
    outcomes = runner.run_all(
        {name: replace(j, folder=folder / name) for name, j in wanted.items()}
    )
    no_effects, nudged = (required(outcomes[name]) for name in ("no-effects", "no-effects-nudged"))
    check_repeatable(job, no_effects, nudged)
    return Runs(
        chip=chip,
        reference=required(outcomes.get("reference", no_effects)),
        reference_again=required(outcomes["reference-again"]),
        no_effects=no_effects,
        nudged=nudged,
        alone={effect: outcomes.get(f"only-{effect}", chip) for effect in effects},
        simulator=software.reference,
    )


def _check_installed(reference: str) -> None:
    if find_spec(reference) is None:
        raise ComparisonError(
            f"The reference {reference} is not installed. Run `pip install "
            f"{_PACKAGES[reference]}`, or use another reference."
        )
