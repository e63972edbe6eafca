"""The arguments that all commands share. The options mirror `setup()`."""

import argparse
from pathlib import Path
from typing import Any

from ..backends import backend_modules
from ..options import EFFECTS, ENGINES, PRECISIONS, Options, parse_effects
from ..scripts import flag

_SETUP_OPTIONS = (
    *("timestep", "effects", "chip_seed", "rng_seed"),
    *("chips", "synapse_loss", "strict", "engine", "threads", "precision", "fit", "calibrate"),
)


class UsageError(Exception):
    """The command line is at fault, and not the script."""


def _script(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no script at {text!r}")
    return Path(text)


def _fit_file(text: str) -> str:
    if not Path(text).is_file():
        hint = ". Name the fit.npz in that folder" * Path(text, "fit.npz").is_file()
        raise argparse.ArgumentTypeError(f"there is no fit at {text!r}{hint}")
    return str(Path(text).absolute())  # the script may change the working directory


def output_file(text: str) -> Path:
    """Checked at once, so that a long run is not lost to a mistyped folder."""
    if Path(text).is_dir() or not Path(text).parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is not a file name in an existing folder")
    return Path(text).absolute()  # the script may change the working directory


def _effects(text: str) -> frozenset[str]:
    try:
        return parse_effects(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _assumption(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}") from None


def _die_or_any(text: str) -> int | str:
    try:
        return text if text == "any" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'any', not {text!r}") from None


def add_script_arguments(
    parser: argparse.ArgumentParser, chips: tuple[str, ...] = (), *, takes_fit: bool = True
) -> None:
    parser.epilog = "Arguments after -- go to the script."
    parser.add_argument("script", type=_script, help="a PyNN script, which needs no editing")
    parser.add_argument(
        "--chip",
        required=True,
        choices=chips or tuple(backend_modules()),
        help="the chip to emulate",
    )
    add = parser.add_argument_group("options that win over the script's setup()").add_argument
    add("--effects", type=_effects, help=f"all (the default), none, or some of {','.join(EFFECTS)}")
    if takes_fit:
        add("--chip-seed", type=int, metavar="N", help="which die (default 0)")
    else:
        add("--chip-seed", type=_die_or_any, metavar="N", help="which die (default 0), or any")
    add("--rng-seed", type=int, metavar="N", help="seeds input spikes and noise (default 0)")
    add("--chips", type=int, metavar="N", help="use at most this many chips")
    add(
        "--synapse-loss",
        action=argparse.BooleanOptionalAction,
        help="drop synapses that do not fit",
    )
    add("--strict", action=argparse.BooleanOptionalAction, help="make any deviation an error")
    add(
        "--calibrate",
        action=argparse.BooleanOptionalAction,
        help="measure the die, and correct for its mismatch",
    )
    if takes_fit:
        add("--fit", type=_fit_file, metavar="FILE", help="run what `neuromorph fit` has found")
    add("--engine", choices=ENGINES, help="default auto")
    add("--threads", type=int, metavar="N", help="share a large network among them (default 1)")
    add("--precision", choices=PRECISIONS, help="of the neurons (default double)")
    add("--timestep", type=float, metavar="MS", help="the integration step")
    add(
        "--assume",
        type=_assumption,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one of the chip's assumed values; may be repeated",
    )


def add_score_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--score",
        action="append",
        default=[],
        metavar="NAME",
        help="a global variable of the script that holds a number to report; may be repeated",
    )


def setup_overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given. A value that `setup()` would refuse is a usage error."""
    given: dict[str, Any] = {name: getattr(arguments, name, None) for name in _SETUP_OPTIONS}
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        try:
            Options(**{name: value})
        except ValueError as error:
            raise UsageError(str(error).replace(f"{name} must", f"{flag(name)} must")) from None
    return given | {"assumptions": dict(arguments.assume)}
