"""The options of `setup()` as they are spelt on the command line."""

import re
from collections.abc import Mapping
from typing import Any

from ..options import Options

# Text in quotes is matched first and kept, since it is a label from the user's script.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_OPTION = rf"""(?<![^\s(])({"|".join(Options.__dataclass_fields__)})=("\w+"|\w+(?:\.\d+)?)"""


def flag(option: str) -> str:
    """`chip_seed` is `--chip-seed`."""
    return f"--{option.replace('_', '-')}"


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """The words of a command line that gives these options."""
    words = []
    for name, value in options.items():
        if name == "assumptions":
            for assumption, number in value.items():
                words += ["--assume", f"{assumption}={number}"]
        elif isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        elif name == "effects" and not isinstance(value, str):
            words += [flag(name), ",".join(sorted(value)) or "none"]
        elif value is not None:
            words += [flag(name), str(value)]
    return words


def naming_flags(message: str) -> str:
    """One of this package's messages, with `--chips 2` wherever it says `chips=2`."""

    def respell(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name is None:
            return match[0]
        switches = {"True": True, "False": False}
        return " ".join(as_flags({name: switches.get(value, value.strip('"'))}))

    return re.sub(f"{_QUOTED}|{_OPTION}", respell, message)
