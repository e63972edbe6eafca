"""What `compare`, `sweep` and `fit` share: their input, their folder and their checks."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..backends import CHIPS, load_backend
from ..chips.hardware.facts import with_assumptions
from ..errors import ComparisonError
from ..options import Options, as_text, parse_effects
from ..replacing import replacing
from .runs.job import Job, Result
from .runs.scores import checked_names


def checked_options(chip: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """`setup()` options in plain types. Raises what `setup()` would, before anything is run."""
    if chip not in CHIPS:
        load_backend(chip)  # ours are slow to import, and known to work
    plain = dict(options)
    assumptions = dict(plain.pop("assumptions", None) or {})
    if "effects" in plain:
        plain["effects"] = sorted(parse_effects(plain["effects"]))
    if isinstance(path := as_text(plain.get("fit")), str):
        plain["fit"] = os.path.abspath(path)  # each run has a working folder of its own
    for name in plain:
        if name not in Options.__dataclass_fields__:
            known = ", ".join([*Options.__dataclass_fields__, "assumptions"])
            raise TypeError(f"{name!r} is not an option. The options are: {known}.")
    Options(**plain)
    if assumptions:
        with_assumptions(load_backend(chip).simulator.chip, assumptions)
        plain["assumptions"] = assumptions
    return plain


def checked_job(
    script: str | os.PathLike[str],
    arguments: Iterable[Any],
    chip: str,
    options: Mapping[str, Any],
    score: str | Iterable[str] | None = None,
) -> Job:
    if not Path(script).is_file():
        raise FileNotFoundError(f"there is no script at {os.fspath(script)!r}")
    if isinstance(arguments, str):
        raise TypeError(f"arguments must be a list of words, not the string {arguments!r}.")
    words = tuple(map(str, arguments))
    options = checked_options(chip, options)
    if options.get("fit"):
        check_fit(options["fit"], chip)
    return Job(Path(script).absolute(), words, chip, options, scores=checked_names(score))


def check_fit(path: str, chip: str) -> None:
    from ..runtime.fitted.file import read_fit  # late, since the mapper is slow to import

    if not Path(path).is_file():
        raise ValueError(f"there is no fit at {path!r}")
    read_fit(Path(path), chip)


def check_repeatable(job: Job, first: Result, second: Result) -> None:
    """The two runs must have had the same options, up to their first run()."""
    if first.observation.first_network != second.observation.first_network:
        raise ComparisonError(
            f"{job.script} builds a different network each time, so its runs can't be compared. "
            "Unseeded generators are held fixed, but the date, a process ID or a changing file is "
            "not. Use a fixed seed."
        )


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Refuse a folder in which another command is at work. The lock ends with its process."""
    if sys.platform == "win32":  # where `Runner` has a message of its own
        yield
        return
    import fcntl

    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ComparisonError(
                    f"Another command is writing its results to {folder}. Wait for it to end, or "
                    "choose another folder."
                ) from None
        yield
    finally:
        os.close(descriptor)


def set_aside(folder: Path, names: Iterable[str]) -> None:
    """Move earlier results into a new subfolder, so that nothing is overwritten."""
    folder.mkdir(parents=True, exist_ok=True)
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    if present:
        earlier = next(p for n in count(1) if not (p := folder / f"earlier-{n}").exists())
        earlier.mkdir()
        for path in present:
            path.rename(earlier / path.name)


def write_whole(path: Path, content: str | bytes) -> None:
    """A reader finds all of the file or none of it, even if this process is killed."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def write_json(path: Path, content: Any) -> None:
    write_whole(path, json.dumps(content, indent=2) + "\n")
