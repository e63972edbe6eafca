"""Finds out from the lines above the first row which column is which.

A header is understood or refused. What only may be one brings a warning, here called a doubt.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from .columns import Column, Layout, is_unit, other_units
from .lines import WHITESPACE, Line, LineError, separator_of, split
from .numbers import is_number

_DECLARATION = re.compile(r"\s*columns\s*[=:](.*)", re.IGNORECASE)  # as PyNN writes it
_LIST = re.compile(r"^\s*\[(.*)\]\s*$")
_LEAD_IN = re.compile(r"^[#\s]*[\w ]+[:=]")  # as in "# format: i j weight delay"
_BRACKETS = re.compile(r"(?<=[^\W\d])\s*([(\[][^()\[\]]*[)\]])")
_TITLE = re.compile(r"\w+(?:[(\[][^()\[\]]*[)\]])?")
# What pandas, R, MATLAB and spreadsheets call columns that were given no names.
_NUMBERED = re.compile(r"(?:V|X|Var|col|column|field)?[ _.]?(\d{1,3})", re.IGNORECASE)
_INDEX = re.compile(r"|unnamed.*|\.\.\.1|index|idx|id|row|rowid|no\.?|nr\.?|x", re.IGNORECASE)
_PROSE = {"an", "the", "of", "for", "by", "with", "and", "is", "in", "on", "from", "to"}


@dataclass
class Header:
    columns: list[Column]
    line: int
    separator: str = WHITESPACE
    named: bool = True  # False if the columns are known only by their order
    doubts: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]


def is_index(column: Column, place: int) -> bool:
    """Whether it numbers the rows, as pandas and R do by default."""
    return place == 0 and not column.name and bool(_INDEX.fullmatch(column.title))


def unknown_column(title: str, line: int, layout: Layout) -> LineError:
    return LineError(
        line,
        f"{title[:40]!r} is not a number or one of the columns {', '.join(layout.units)}. "
        "A comment starts with #.",
    )


def is_header(line: Line, layout: Layout) -> bool:
    """Whether a line that is no comment names the columns."""
    titles = _titles(line.content)
    return _names_enough([layout.column(title) for title in titles], layout) or _numbered(titles)


def find_header(above: Sequence[Line], rows: Sequence[Line], layout: Layout) -> Header:
    """`above` are the titles, comments and headers. `rows` are the first rows, if there are any."""
    texts = [line for line in above if line.content]
    if headers := [line for line in texts if is_header(line, layout)]:
        header = _written_header(headers[-1], rows, layout)
        for line in texts[texts.index(headers[-1]) + 1 :]:
            _add_units(header, line)
        if not header.named:
            return _commented_header(above, layout) or header
        for line in above:
            if line.number > header.line and not line.content:
                repeats_header(line, header, layout)  # refuses a comment that contradicts it
        return header
    if commented := _commented_header(above, layout):
        for line in texts:
            if line.number > commented.line:
                _add_units(commented, line)
        return commented
    for line in reversed(texts):
        columns = [layout.column(title) for title in _titles(line.content)]
        is_set_off = bool(rows) and rows[0].number > texts[-1].number + 1
        if not is_set_off or not _is_title(columns, rows[0]):
            raise _misfit(columns, line.number, layout)
    if not rows:
        return Header([Column(name, name) for name in layout.required], 1, named=False)
    fields = split(rows[0].content)
    if separator_of(rows[0].content) == "\t":
        fields = [field for field in fields if field]  # tabs may only align
    for line in reversed(above):
        if partly_known := _partly_known_header(line, fields, layout):
            return partly_known
    widest = max(layout.unnamed)
    has_remark = len(fields) > widest and not is_number(fields[widest] or "0")
    header = _unnamed(widest if has_remark else len(fields), rows[0].number, layout)
    header.separator = separator_of(rows[0].content)
    for line in above:
        header.doubts += _doubts_about_comment(line, header, layout, is_last=line is above[-1])
    header.doubts += [f"line {line.number}: it is passed over as a title." for line in texts]
    return header


def repeats_header(line: Line, header: Header, layout: Layout) -> bool:
    """Whether a line among the rows is a header, as in joined files. It must be the same one."""
    if not line.content:
        again = _header_in_comment(line, layout)
        if again and len(again.names) != len(header.names) and not _DECLARATION.match(line.comment):
            return False  # such as "# source -> target". A row of another width would be refused.
    elif is_header(line, layout):
        again = _written_header(line, [], layout)
    else:
        return False
    if again:
        before, after = ([c[1:] for c in h.columns if c.name] for h in (header, again))
        if before != after:
            titles = [[c.title for c in h.columns if c.name] for h in (header, again)]
            raise LineError(line.number, f"the columns change from {titles[0]} to {titles[1]}.")
    return again is not None


def doubts_about_units(above: Sequence[Line], header: Header, layout: Layout) -> list[str]:
    """A title or comment such as "Weights in pA" may speak of a column that has no unit."""
    bare = [column for column in header.columns if column.name and not column.unit]
    stated = {column.unit for column in header.columns}
    return [
        f"line {line.number}: it mentions the unit {unit!r}, which is not applied to "
        f"{column.name}. A unit counts only in the header, as in '{column.name} ({unit})'."
        for line in above
        for column in bare
        for unit in other_units(line.whole, layout.units[column.name])
        if unit not in stated
    ]


def _titles(content: str) -> list[str]:
    # A unit in brackets belongs to the name before it, also where spaces separate.
    content = _BRACKETS.sub(lambda unit: re.sub(r"[\s,;]+", "_", unit[1]), content)
    titles = split(content)
    if separator_of(content) != "\t":
        return titles
    return titles[:1] + [title for title in titles[1:] if title]  # tabs may only align


def _names_enough(columns: list[Column], layout: Layout) -> bool:
    names = [column.name for column in columns]
    if set(layout.required) <= set(names):
        return True
    return bool(names) and all(names) and set(names).isdisjoint(layout.required)


def _numbered(titles: list[str]) -> bool:
    """Whether they count the columns. Bare numbers do so only after an empty first title."""
    if titles[:1] == [""]:
        titles = titles[1:]
    elif any(title.isdigit() for title in titles):
        return False
    numbers = [int(found[1]) if (found := _NUMBERED.fullmatch(t)) else -1 for t in titles]
    count = len(numbers)
    return count > 1 and numbers in (list(range(count)), list(range(1, count + 1)))


def _written_header(line: Line, rows: Sequence[Line], layout: Layout) -> Header:
    titles, separator = _titles(line.content), separator_of(line.content)
    first = split(rows[0].content, separator) if rows else []
    if _numbered(titles):
        header = _unnamed(len(titles) - (titles[0] == ""), line.number, layout)
        header.columns[:0] = [Column("")] * (titles[0] == "")
    else:
        header = _checked([layout.column(title) for title in titles], line, layout)
    header.separator = separator
    is_narrower = any(first[:1]) and rows[0].whole.count("\t") == len(titles) - 2
    if separator == "\t" and titles[0] == "" and is_narrower:
        del header.columns[0]  # the header was only indented
    if line.content.rstrip().endswith(separator):
        header.columns.append(Column(""))
    if len(first) == len(titles) + 1 and _has_untitled_index(line, rows):
        header.columns.insert(0, Column(""))
    return header


def _has_untitled_index(header: Line, rows: Sequence[Line]) -> bool:
    """R names each row in quotes. Between spaces, pandas counts them below an indented header."""
    if re.match(r'"[^"]*"[^"]{2}', rows[0].content):
        return True
    counts = all(row.content.split()[0] == str(number) for number, row in enumerate(rows))
    return counts and header.content.startswith(" ")


def _checked(columns: list[Column], line: Line, layout: Layout) -> Header:
    """A header may leave out all the required columns, which then come first."""
    if not _names_enough(columns, layout):
        raise _misfit(columns, line.number, layout)
    if not any(column.name in layout.required for column in columns):
        columns = [Column(name, name) for name in layout.required] + columns
    header = Header(columns, line.number, separator_of(line.content or line.comment))
    if len(set(header.names)) < len(header.names):
        raise _misfit([column for column in columns if column.name], line.number, layout)
    return header


def _misfit(columns: list[Column], line: int, layout: Layout) -> LineError:
    for place, column in enumerate(columns):
        if column.title and not column.name and not is_index(column, place):
            return unknown_column(column.title, line, layout)
    titles = [column.title[:40] for column in columns[:30]]
    required = ", ".join(layout.required)
    return LineError(line, f"the header must name {required}, and no column twice, not {titles}.")


def _unnamed(count: int, line: int, layout: Layout) -> Header:
    if count not in layout.unnamed:
        usual = " ".join(layout.unnamed[max(layout.unnamed)])
        raise LineError(line, f"{count} columns need a header that names them, such as: {usual}")
    return Header([Column(name, name) for name in layout.unnamed[count]], line, named=False)


def _add_units(header: Header, line: Line) -> None:
    """Between the header and the first row there may be a row of units, or a rule."""
    if not line.content.strip("-=_|+,; \t"):
        return
    units = split(line.content, header.separator)
    if not any(unit for column, unit in zip(header.columns, units) if column.name):
        raise LineError(line.number, f"{line.content.strip()[:40]!r} is not a number or a unit.")
    for place, (column, unit) in enumerate(zip(header.columns, units)):
        if not column.name or not unit:
            continue
        if not is_unit(unit) or is_number(unit) or len(units) > len(header.columns):
            raise LineError(line.number, f"{unit[:40]!r} is not a number or a unit.")
        header.columns[place] = column._replace(unit=column.unit or unit)


def _commented_header(above: Sequence[Line], layout: Layout) -> Header | None:
    """The last declaration, or else the last comment that is a header."""
    comments = [line for line in above if not line.content]
    declared = [line for line in comments if _DECLARATION.match(line.comment)]
    headers = (_header_in_comment(line, layout) for line in reversed(declared or comments))
    return next(filter(None, headers), None)


def _header_in_comment(line: Line, layout: Layout) -> Header | None:
    """Unless it is declared, a comment is a header only if all its words are names of columns."""
    declared = _DECLARATION.match(line.comment)
    readings = [
        [layout.column(title) for title in titles]
        for titles in _ways_to_split(_LIST.sub(r"\1", declared[1]) if declared else line.comment)
    ]
    for columns in readings:
        names = [c.name for place, c in enumerate(columns) if not is_index(c, place)]
        # "# delay in ms, weight in nA" does not say in which order they come.
        is_whole = declared or set(layout.required) <= set(names)
        are_names = all(names) and len(set(names)) == len(names)
        if is_whole and are_names and _names_enough(columns, layout):
            return _checked(columns, line, layout)
    if declared:
        raise _misfit(readings[1], line.number, layout)
    return None


def _partly_known_header(line: Line, row: list[str], layout: Layout) -> Header | None:
    """A comment that names the required columns and others, if it fits the first row."""
    columns = [layout.column(title) for title in _titles_in_comment(line)]
    names = [column.name for column in columns if column.name]
    fits = len(columns) == len(row) or len(names) == len(list(takewhile(is_number, row)))
    if not fits or _is_prose(columns) or not set(layout.required) <= set(names):
        return None
    return _checked(columns, line, layout)


def _titles_in_comment(line: Line) -> list[str]:
    return _titles(_LEAD_IN.sub("", line.comment.lstrip("#")))


def _is_title(columns: list[Column], row: Line) -> bool:
    """Whether a line of text above a table without a header is unlike both a header and a row."""
    has_part = any(column.name or is_number(column.title) for column in columns)
    return not has_part and len(columns) < len(split(row.content))


def _is_prose(columns: list[Column]) -> bool:
    return any(word in _PROSE for column in columns for word in column.title.lower().split())


def _ways_to_split(comment: str) -> list[list[str]]:
    ways = []
    for text in (comment.lstrip("#"), _LEAD_IN.sub("", comment)):
        ways += [_titles(text), _TITLE.findall(_BRACKETS.sub(r"\1", text))]
    return ways


def _doubts_about_comment(
    line: Line, header: Header, layout: Layout, *, is_last: bool
) -> list[str]:
    """The columns are taken in the usual order, and this comment may be saying otherwise."""
    columns, usual = [layout.column(title) for title in _titles_in_comment(line)], header.names
    fits = len(columns) == len(usual) and not _is_prose(columns) and "=" not in line.comment
    if fits and any(c.name not in ("", name) for c, name in zip(columns, usual)):
        raise _misfit(columns, line.number, layout)
    words = re.findall(r"[^\W_]+(?![^\W_]|\s*=)", line.comment)  # but not the w of "w = 0.5"
    mentioned = [layout.column(word).name for word in words if word.lower() not in _PROSE]
    named = [name for name in dict.fromkeys(mentioned) if name in usual]
    out_of_order = named != [name for name in usual if name in named]
    if out_of_order or (fits and (is_last or named)):
        return [
            f"line {line.number}: the comment {line.comment.strip()[:60]!r} may be a header, but "
            f"is not understood as one. The columns are read as: {' '.join(usual)}. A header "
            "with these names ends the doubt."
        ]
    return []
