"""Lists of events in text and CSV files, one to a line."""

import re

import numpy as np

from ...frontend.tables import LineError, TextTable, decode_text, read_table
from .decoded import Decoded
from .fields import LAYOUT, POLARITY_VALUES, decode_fields, likely_orders

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SIZE_LINE = re.compile(r"\s*?(\d{2,9})[ \t,;]+(\d{2,9})[ \t,;]*(?=\n)")  # as E2VID's files start
_SIZE_TITLES = re.compile(r"t,x@(\d{1,9}),y@(\d{1,9}),on")  # as Faery's do
_SIZE_COMMENT = re.compile(r"geometry\W+(\d{1,9})\W?[x,]\W?(\d{1,9})")  # as Prophesee's do


def is_text(start: bytes) -> bool:
    return not _CONTROL_CHARACTER.search(decode_text(start))


def decode_list(data: bytes) -> Decoded:
    text = decode_text(data)
    if sides := _SIZE_LINE.match(text):
        text = "\n" * sides[0].count("\n") + text[sides.end() :]
    elif sides := _SIZE_TITLES.match(text):
        text = "t,x,y,p" + text[sides.end() :]
    table = read_table(text, LAYOUT)
    sides = sides or _SIZE_COMMENT.search("\n".join(table.comments))
    if not table.named and len(table.lines):
        table = _named_by_values(table)
    for name, values in table.columns.items():
        _check_column(name, values, table)
    events = decode_fields(table.columns, table.powers.get("t"))
    size = (int(sides[1]), int(sides[2])) if sides else None
    return events._replace(size=size, doubts=tuple(table.doubts))


def _named_by_values(table: TextTable) -> TextTable:
    columns = list(table.columns.values())
    orders, sure = likely_orders(columns)
    if not orders:
        return table  # the check of the columns will name a line that does not fit
    if not sure:
        table.doubts.append(
            "it has no header, and its values leave the order of the columns in doubt. They are "
            f"read as: {' '.join(orders[0])}. A header that names them ends the doubt."
        )
    return table._replace(columns=dict(zip(orders[0], columns)))


def _check_column(name: str, values: np.ndarray, table: TextTable) -> None:
    if name == "t":
        good, rule = np.isfinite(values), "a finite time"
    elif name == "p":
        good, rule = np.isin(values, POLARITY_VALUES), "a polarity: 1 for ON, and 0 or -1 for OFF"
    else:
        good, rule = (values >= 0) & (values == np.floor(values)), "a pixel, counted from 0"
    if not good.all():
        row = int(good.argmin())
        hint = "" if table.named else ". If the columns have another order, name them in a header"
        raise LineError(table.lines[row], f"{name} = {values[row]:g} is not {rule}{hint}")
