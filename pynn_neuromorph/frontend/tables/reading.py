"""Reads a table: first what stands above it, then its rows."""

import difflib
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .columns import Column, Layout, is_unit, means_no_unit
from .headers import (
    Header,
    doubts_about_units,
    find_header,
    is_header,
    is_index,
    repeats_header,
    unknown_column,
)
from .lines import WHITESPACE, Line, LineError, lines_of, separator_of, split
from .numbers import Numbers, is_number

_ROWS_TO_JUDGE_BY = 20
_REMARKS = re.compile(r"|(remark|comment|note|label|description|name|info)s?", re.IGNORECASE)


class TextTable(NamedTuple):
    """The columns that the layout knows, in the file's order."""

    columns: dict[str, Floats]  # as they are written
    powers: dict[str, int]  # of ten, that lead to the wanted unit, where the header gives a unit
    lines: Sequence[int]  # the line of each row
    named: bool  # False if the columns were known only by their order
    comments: list[str]  # those above the rows
    doubts: list[str]  # each starts with its line, and is for the caller to warn of

    def in_wanted_unit(self, name: str) -> Floats:
        power = self.powers.get(name, 0)
        # 0.001 is not exact and 1000 is, so 300 pA becomes exactly the number 0.3.
        return self.columns[name] * 10.0**power if power > 0 else self.columns[name] / 10.0**-power


class _Rows(NamedTuple):
    values: Floats  # [row, column that the layout knows]
    lines: Sequence[int]
    numeric: set[int]  # the places of the other columns that hold numbers only


def read_table(text: str, layout: Layout) -> TextTable:
    """Read the text that `decode_text` gives, or raise a `LineError`."""
    lines = lines_of(text)
    above, head = _lines_above_rows(lines, layout)
    head += islice(lines, _ROWS_TO_JUDGE_BY)
    first_rows = [line for line in head if line.content]
    header = find_header(above, first_rows, layout)
    if not header.named and _may_count_columns(first_rows, header):
        head = head[_first_row_is_header(first_rows, header) :]
    rows = _plain_rows(text, head[0], header) if head else None
    rows = rows or _rows_one_by_one(chain(head, lines), header, layout)
    for place, column in enumerate(header.columns):
        if not column.name and not is_index(column, place):
            _pass_over(column, header, layout, numeric=place in rows.numeric)
    header.doubts += doubts_about_units(above, header, layout)
    columns = dict(zip(header.names, rows.values.T))
    comments = [line.comment for line in above]
    powers = _powers_of_ten(header, layout)
    return TextTable(columns, powers, rows.lines, header.named, comments, header.doubts)


def _lines_above_rows(lines: Iterator[Line], layout: Layout) -> tuple[list[Line], list[Line]]:
    """Take lines up to the first row. Return those above it, and it alone in a list."""
    above: list[Line] = []
    has_header = False
    for line in lines:
        if line.content and is_header(line, layout):
            has_header = True
        elif line.content and _is_row(line, below_header=has_header):
            return above, [line]
        above.append(line)
    return above, []


def _is_row(line: Line, *, below_header: bool) -> bool:
    """A title may have numbers in it too, but it rarely starts with one."""
    text = line.whole if below_header else line.content
    numbers = [is_number(word) for word in re.findall(r"""[^\s,;"'#]+""", text)]
    return sum(numbers) > 1 and (numbers[0] or below_header)


def _may_count_columns(rows: list[Line], header: Header) -> bool:
    """pandas writes 0,1,2,3 above columns without names, and that can also be a row."""
    counted = [str(place) for place in range(len(header.columns))]
    is_first = bool(rows) and rows[0].number == header.line
    return is_first and header.separator != WHITESPACE and split(rows[0].content) == counted


def _first_row_is_header(rows: list[Line], header: Header) -> bool:
    """pandas writes all of a column alike, so a column of 1.0 and 2.5 does not start with 2."""
    below = zip(*(split(row.content) for row in rows[1:]))
    found = any(not any(field.isdigit() for field in column) for column in below)
    header.doubts.append(
        f"line {header.line}: {rows[0].content.strip()!r} may be a row, or the numbers that pandas "
        f"gives to columns. It is read as {'a header' if found else 'a row'}. A header that names "
        "the columns ends the doubt."
    )
    return found


def _plain_rows(text: str, first: Line, header: Header) -> _Rows | None:
    """The quick way, for a table of nothing but plain numbers. None for any other."""
    comma = "," in first.content
    body = text[first.start :].rstrip().encode()
    if not first.content or body.translate(None, b"0123456789.eE+- \t\n" + b"," * comma):
        return None
    try:
        values = np.loadtxt(io.BytesIO(body), delimiter="," if comma else None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (body.count(b"\n") + 1, len(header.columns)):
        return None
    known = [bool(column.name) for column in header.columns]
    lines = range(first.number, first.number + len(values))
    return _Rows(values if all(known) else values[:, known], lines, set(range(len(known))))


def _rows_one_by_one(lines: Iterable[Line], header: Header, layout: Layout) -> _Rows:
    known = {
        place: layout.words.get(column.name, {})
        for place, column in enumerate(header.columns)
        if column.name
    }
    others = [place for place in range(len(header.columns)) if place not in known]
    numbers, numbers_of_lines = Numbers(), []
    kinds: dict[int, set[bool]] = {place: set() for place in others}  # is a field a number?
    for line in lines:
        may_be_header = not line.content.lstrip()[:1].isdigit()
        if (may_be_header and repeats_header(line, header, layout)) or not line.content:
            continue
        fields = _fields(line, header, max(known) + 1, numeric=kinds.get(max(known) + 1) == {True})
        for place, words in known.items():
            field, column = fields[place], header.columns[place]
            if words and field.lower() in words:
                numbers.values.append(words[field.lower()])
                continue
            if column.unit and not is_number(field):  # a cell may repeat its column's unit
                field = field.removesuffix(column.unit).rstrip() or field
            numbers.add(field, line.number, is_index=column.name in layout.indices)
        for place in others:
            kinds[place].update(is_number(field) for field in fields[place : place + 1] if field)
        if re.search(r"\n\s*\d+[\s,;]+\d", line.content):
            header.doubts.append(
                f"line {line.number}: a quote opens here, so the rows up to the next quote are "
                "read as one remark."
            )
        numbers_of_lines.append(line.number)
    header.doubts += numbers.settle(expect_commas=header.separator == ";")
    values = np.array(numbers.values, dtype=float).reshape(-1, len(known))
    return _Rows(values, numbers_of_lines, {place for place in others if kinds[place] == {True}})


def _fields(line: Line, header: Header, needed: int, *, numeric: bool) -> list[str]:
    """Split a row so that it fits the header. Only remarks may be missing, or come on top.

    `needed` fields reach to the last known column. `numeric` says that numbers follow it.
    """
    width, found = len(header.columns), 0
    for text, separator in _ways_to_read(line, header):
        fields = split(text, separator)
        found = max(found, len(fields))
        if len(fields) > width:
            following = next(field for field in fields[needed:] if field)
            if not is_number(following) and (means_no_unit(following) or not is_unit(following)):
                return fields
        # Between spaces nothing shows which of the numbers is the missing one.
        elif len(fields) >= (width if numeric and separator == WHITESPACE else needed):
            return fields
    titles = ", ".join(column.title or "no name" for column in header.columns)
    hint = " An index column needs a name in the header." if found == width + 1 else ""
    raise LineError(line.number, f"expected {width} values ({titles}), found {found}.{hint}")


def _ways_to_read(line: Line, header: Header) -> Iterator[tuple[str, str]]:
    """Texts and separators. The header's comes first, since a remark can hold any other, and #."""
    if header.separator != WHITESPACE:
        yield line.content, header.separator
        if line.comment and len(header.names) < len(header.columns):
            yield line.whole, header.separator
    yield line.content, (own := separator_of(line.content))
    if own == "\t":
        yield line.content, WHITESPACE


def _pass_over(column: Column, header: Header, layout: Layout, *, numeric: bool) -> None:
    """Refuse an unknown column that may well be a known one under another name."""
    title = column.title
    if _REMARKS.fullmatch(title) and not numeric:
        return
    missing = [name for name in layout.units if name not in header.names]
    lacks_usual = not set(missing).isdisjoint(layout.unnamed[max(layout.unnamed)])
    misspelt = difflib.get_close_matches(title[:40].lower(), missing, cutoff=0.7)
    if not title and lacks_usual:
        raise LineError(header.line, "a column of numbers has no name.")
    if misspelt or (numeric and lacks_usual and not _REMARKS.fullmatch(title)):
        raise unknown_column(title, header.line, layout)
    header.doubts.append(
        f"line {header.line}: the column {title[:40]!r} is passed over, since it is none of "
        f"{', '.join(layout.units)}."
    )


def _powers_of_ten(header: Header, layout: Layout) -> dict[str, int]:
    powers = {}
    for column in header.columns:
        if not column.name or means_no_unit(column.unit):
            continue
        if (power := layout.power_of_ten(column)) is None:
            wanted = layout.units[column.name]
            raise LineError(
                header.line,
                f"{column.name} is given in {column.unit[:40]!r}, "
                + (f"which cannot be turned into {wanted}." if wanted else "but takes no unit."),
            )
        powers[column.name] = power
    return powers
