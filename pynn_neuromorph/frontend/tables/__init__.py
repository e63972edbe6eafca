"""Reads tables of numbers from text, as editors, spreadsheets, NumPy, pandas and R save them.

Connection lists and event lists are both read here. Each describes its columns in a `Layout`.
"""

from .columns import Layout
from .lines import LineError, decode_text
from .reading import TextTable, read_table

__all__ = ["Layout", "LineError", "TextTable", "decode_text", "read_table"]
