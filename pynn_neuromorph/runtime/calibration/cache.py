"""Keeps what has been measured of each core, so that it is measured once."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import brian2_models

from ...caching import digest, private_folder
from ...chips.hardware.chip import Chip
from ...replacing import replacing
from .bench import Bench
from .measuring import check_findings, measure_core
from .routine import Findings

_SOURCE_SUFFIXES = (".py", ".h", ".j2")


def findings_of(chip: Chip, chip_seed: int, core: int, engine: str) -> Findings:
    """From the cache, or newly measured. A cache that fails costs only time."""
    folder = private_folder("calibrations")
    # A chip's repr has all of its numbers, the temperature and changed assumptions among them.
    key = digest(repr((chip, int(chip_seed), core, _source_code())).encode())
    path = folder and folder / f"{chip.name}-{key}.npz"
    if path and (found := _read(path, key, chip)):
        return found
    found = measure_core(Bench(chip, chip_seed, core, engine))
    if path:
        with suppress(OSError), replacing(path) as scratch:
            np.savez(scratch, key=key, **in_single_precision(found))
    return found


def in_single_precision(found: Findings) -> dict[str, Any]:
    """For files. Nothing is lost, since findings have no more digits."""
    return {name: values.astype(np.float32) for name, values in found.items()}


def _read(path: Path, key: str, chip: Chip) -> Findings | None:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as entries:
            if entries.zip.testzip() or entries["key"] != key:
                return None
            found = {name: entries[name].astype(float) for name in entries.files if name != "key"}
        check_findings(found, chip)
    except Exception:  # damage shows as any of a dozen errors
        return None
    return found


@cache
def _source_code() -> str:
    """Any of it may shape a die, or how it is measured."""
    packages = (Path(__file__).parents[2], Path(brian2_models.__path__[0]))
    files = (p for package in packages for p in package.rglob("*") if p.suffix in _SOURCE_SUFFIXES)
    return digest(b"".join(path.read_bytes() for path in sorted(files)))
