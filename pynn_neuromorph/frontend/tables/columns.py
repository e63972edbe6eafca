"""Understands the name of a column, and the unit in it: `pre_idx`, `Delay (ms)`, `weight.nA.`."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

_PREFIXES = {"": 0, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_LONG_PREFIXES = {"": 0, "milli": -3, "micro": -6, "nano": -9}
# A unit's spelling → the SI unit, and the power of ten that it is of it.
_UNITS = {
    **{short + si: (si, power) for short, power in _PREFIXES.items() for si in "sASV"},
    **{short + s: ("s", power) for short, power in _PREFIXES.items() for s in ("sec", "secs")},
    **{
        long + word: ("s", power)
        for long, power in _LONG_PREFIXES.items()
        for word in ("second", "seconds")
    },
}
_NO_UNIT = {
    "",
    "-",
    "1",
    "au",
    "none",
    "index",
    "id",
    "int",
    "float",
    "bool",
    "px",
    "pixel",
    "pixels",
}
# These add nothing to a name: pre_neuron_id is pre.
_FILLERS = {
    *("id", "ids", "idx", "ind", "index", "indices", "gid", "nr", "no", "number"),
    *("neuron", "neurons", "cell", "node", "syn", "synapse", "synaptic", "connection"),
    *("event", "events", "pixel", "pos", "position", "coord", "coordinate", "addr", "address"),
}
# In running text, a single letter is a unit only as in "in s" or "(s)". A number's unit is its own.
_MAY_BE_UNIT = re.compile(r"(?<![\w'])(?<!\d )(?:[^\W\d_]{2,12}|(?:(?<=in )|(?<= [(\[]))[sAS])\b")
_NAME_AND_UNIT = re.compile(r"(.*?\w)\s*(?:[(\[](.*)[)\]]|/(.*)|[ _]in[ _](.*))")


class Column(NamedTuple):
    title: str  # as the file has it
    name: str = ""  # one of the layout's names; empty if the column is none of them
    unit: str = ""


@dataclass(frozen=True)
class Layout:
    """The columns that a kind of table can have.

    Attributes
    ----------
    units
        Each column's name, with the unit that its values are wanted in, or "".
    required
        The columns that every table has.
    synonyms
        Other names for the columns, in lower case.
    unnamed
        The columns of a table without a header, by their count.
    words
        For some columns, the values that may be written as words, in lower case.
    indices
        The columns that hold whole numbers.
    """

    units: Mapping[str, str]
    required: tuple[str, ...]
    synonyms: Mapping[str, str]
    unnamed: Mapping[int, tuple[str, ...]]
    words: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    indices: tuple[str, ...] = ()

    @cached_property
    def spellings(self) -> dict[str, str]:
        """Every known name, in lower case and without underscores → the column."""
        known = {word: name for word, name in self.synonyms.items() if name in self.units}
        return known | {name.lower().replace("_", ""): name for name in self.units}

    def column(self, title: str) -> Column:
        """What a title in a header stands for."""
        if title in self.units:
            return Column(title, title)
        text, unit = unicodedata.normalize("NFKC", title), ""  # for full-width brackets
        if parts := _NAME_AND_UNIT.fullmatch(text[:100]):
            text, unit = parts[1], parts[parts.lastindex or 0]
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", text))
        # This comes first, or delay_s would be "delays", and t_s would be "ts".
        if not unit and words and is_unit(words[-1]) and (name := self._name(words[:-1])):
            return Column(title, name, "" if means_no_unit(words[-1]) else words[-1])
        name = self._name(words)
        return Column(title, name, unit if name else "")

    def _name(self, words: list[str]) -> str:
        words = [word.lower() for word in words]
        telling = [word for word in words if word not in _FILLERS]
        return self.spellings.get("".join(words)) or self.spellings.get("".join(telling), "")

    def power_of_ten(self, column: Column) -> int | None:
        """By which the column's values reach the wanted unit. None if its unit is another kind."""
        wanted = self.units[column.name]
        for unit in re.split(r"[ _]or[ _]|/(?=\w[AS]$)", column.unit):  # as in "nA or µS"
            if means_no_unit(unit) or (column.name in self.words and unit in ("0/1", "-1/1")):
                return 0
            for si, power in _readings(unit):
                if wanted and si == _UNITS[wanted][0]:
                    return power - _UNITS[wanted][1]
        return None


def other_units(text: str, wanted: str) -> list[str]:
    """The units that a text mentions which are of the wanted one's kind, but of another size."""
    found = []
    for word in dict.fromkeys(_MAY_BE_UNIT.findall(text)):
        # The case of a symbol counts here, since nS is no time.
        si, power = _UNITS.get(word.lower() if len(word) > 3 else _plain(word), ("", 0))
        if wanted and si == _UNITS[wanted][0] and power != _UNITS[wanted][1]:
            found.append(word)
    return found


def is_unit(text: str) -> bool:
    return bool(_readings(text)) or (bool(text) and means_no_unit(text))


def means_no_unit(text: str) -> bool:
    return text.strip("()[] ").lower().replace(".", "") in _NO_UNIT


def _readings(unit: str) -> list[tuple[str, int]]:
    """Headers are often all in one case, so "ns" may be nanoseconds or nanosiemens."""
    unit = _plain(unit).lower()
    return [meaning for spelling, meaning in _UNITS.items() if spelling.lower() == unit]


def _plain(unit: str) -> str:
    bare = unit.strip("()[] ").replace("_", "")
    return re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", bare)
