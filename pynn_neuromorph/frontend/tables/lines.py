"""Turns a file's bytes into lines, and a line into fields."""

import codecs
import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

# A quoted field may hold separators, "#" and line breaks. A quote within a word is only a letter.
_QUOTED = r'(?<![^,;\s])"(?:[^"]++|"")*+"(?![^,;\s#])'
_LINE = re.compile(
    rf'[ \t]*(?:%|//|```)(?P<whole>.*)\n?|(?P<content>(?:[^#\n"]++|{_QUOTED}|")*+)'
    r"(?:#(?P<comment>.*))?\n?"
)
_WORD = re.compile(rf"{_QUOTED}|\S+")
_NO_DECIMAL_COMMA = re.compile(r",(?!\d)|[^\d\s+-],")
_EXCEL_ERROR = re.compile(r"N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?")
_EXCEL_HINT = re.compile(r'"?sep=.?"?', re.IGNORECASE)
WHITESPACE = " "  # as a separator: any run of spaces and tabs


class LineError(ValueError):
    """Names the line and the cause. The caller adds the file's name."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class Line(NamedTuple):
    number: int  # from 1
    start: int  # its place in the text
    content: str  # empty if the line has no values
    comment: str

    @property
    def whole(self) -> str:
        """For a row in which "#" starts no comment, but is part of a remark."""
        return f"{self.content}#{self.comment}"


def decode_text(data: bytes) -> str:
    """The text, with "\\n" for every kind of line end."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Numbers are the same in every code page, and this one keeps the µ of a unit.
        text = data.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
        text = text.removeprefix(codecs.BOM_UTF8.decode("cp1252"))
    text = text.replace("\ufeff", "").replace("\N{MINUS SIGN}", "-").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def lines_of(text: str) -> Iterator[Line]:
    """The lines that have values or a comment."""
    number = 1
    for found in _LINE.finditer(text):
        content, comment = found["content"] or "", found["comment"] or found["whole"] or ""
        if broken := _EXCEL_ERROR.match(comment):
            raise LineError(number, f"'#{broken[0]}' is not a number.")
        if not content.strip(",;\"' \t\f\xa0") or _EXCEL_HINT.fullmatch(content.strip()):
            content = ""
        if content or comment:
            yield Line(number, found.start(), content, comment)
        number += found[0].count("\n")


def separator_of(content: str) -> str:
    """A comma separates unless something else does, and is then a decimal mark."""
    bare = (re.sub(_QUOTED, "_", content) if '"' in content else content).strip()
    if ";" in bare and not re.match(r"[^;]*,[^;]*,", bare):  # else it is in a remark
        return ";"
    if "\t" in bare and ",\t" not in bare:
        return "\t"
    if "," in bare and (len(bare.split()) == 1 or " ," in bare or _NO_DECIMAL_COMMA.search(bare)):
        return ","
    return WHITESPACE


def split(content: str, separator: str | None = None) -> list[str]:
    """The fields without their quotes, and without the empty ones at the end."""
    separator = separator or separator_of(content)
    if separator == WHITESPACE:
        fields = _WORD.findall(content)
    elif '"' in content and len(content) < csv.field_size_limit():
        one_line = content.replace("\n", " ")
        fields = next(csv.reader([one_line], delimiter=separator, skipinitialspace=True))
    else:
        fields = content.split(separator)
    fields = [field.strip().strip("\"'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields
