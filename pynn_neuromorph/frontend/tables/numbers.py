"""Reads numbers that have a decimal point or a decimal comma, and perhaps marks for thousands."""

import re

from .lines import LineError

_PLAIN = re.compile(r"[+-]?(\d++[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,'\xa0\u202f])\d{3}(?:(?P=mark)\d{3})*"
    r"(?:(?!(?P=mark))(?P<decimal>[.,])\d+)?",
    re.ASCII,
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # a fraction, or thousands


def is_number(field: str) -> bool:
    return bool(_PLAIN.fullmatch(field) or _GROUPED.fullmatch(field))


class Numbers:
    """Collects the numbers of one file, since only the others can tell what 1,250 means."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self._decimal_marks: set[str] = set()
        self._thousands_marks: set[str] = set()
        self._open: dict[str, list[tuple[int, int, str]]] = {}  # mark → (place, line, field)
        self._marks_in_indices: set[str] = set()

    def add(self, field: str, line: int, *, is_index: bool = False) -> None:
        if _EITHER.fullmatch(field):
            self._marks_in_indices.update(field[-4] * is_index)
            self._open.setdefault(field[-4], []).append((len(self.values), line, field))
        elif _PLAIN.fullmatch(field):
            self._decimal_marks.update(mark for mark in ".," if mark in field)
        elif grouped := _GROUPED.fullmatch(field):
            self._thousands_marks.add(grouped["mark"])
            self._decimal_marks.update(grouped["decimal"] or "")
            field = field.replace(grouped["mark"], "")
        elif field:
            raise LineError(line, f"{field[:40]!r} is not a number.")
        else:
            raise LineError(line, "'' is not a number: a value is missing.")
        self.values.append(float(field.replace(",", ".")))

    def settle(self, *, expect_commas: bool) -> list[str]:
        """Decide on the numbers like 1,250, and return the doubts that remain.

        `expect_commas` says that the file looks like one from a land of decimal commas.
        """
        doubts = []
        for mark, numbers in self._open.items():
            _, line, field = numbers[0]
            decimal, thousands = mark in self._decimal_marks, mark in self._thousands_marks
            # An index has no fraction, so its mark is for thousands if fractions have the other.
            thousands |= mark in self._marks_in_indices and bool(self._decimal_marks - {mark})
            if thousands and not decimal:
                for place, _, text in numbers:
                    self.values[place] = float(text.replace(mark, ""))
            elif thousands or ("," in self._decimal_marks) != (mark == ","):
                raise LineError(
                    line,
                    f"{field!r} may be a fraction or thousands. Write numbers with a decimal "
                    "point and no thousands separator.",
                )
            elif expect_commas and not decimal:
                doubts.append(f"line {line}: {field!r} is read as a fraction, not as thousands.")
        return doubts
