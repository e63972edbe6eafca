"""Reads tables of numbers from text, as connection lists and event lists are read."""

from .frontend.tables import Layout, LineError, TextTable, decode_text, read_table

__all__ = ["Layout", "LineError", "TextTable", "decode_text", "read_table"]
