"""Tables for a terminal."""

import textwrap
from collections.abc import Sequence


def printable(text: object) -> str:
    """Keeps a label's line breaks and terminal codes from acting."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def print_list(heading: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{heading}:")
    for line in lines:
        print(textwrap.fill(printable(line), 100, initial_indent="  ", subsequent_indent="    "))


def table(rows: Sequence[Sequence[object]]) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
