"""The mapping report: how the network lies on the chips, and where it departs from the script."""

import math
from collections import defaultdict
from dataclasses import asdict
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Ints, concatenate, positions_by_value
from ..chips.hardware.image import NO_CELL
from ..chips.hardware.trims import Outcome
from ..chips.hardware.writer import NO_ROOM
from ..options import EFFECTS
from .deviations import Caveat, Deviation, format_change, format_value
from .links import routing_entries
from .mapping import Mapping

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Table = tuple[tuple[str, ...], list[tuple[str, ...]]]
_LINE_WIDTH = 100  # beyond this, a reason gets a line of its own
_DEVIATIONS = ("Deviation in", "parameter", "requested", "realised", "reason")
_ROUNDING = ("Rounding in", *_DEVIATIONS[1:])
_CAVEATS = ("Beyond the silicon", "parameter", "silicon", "emulated", "reason")


class MappingReport:
    """Print it, show it in a notebook, or call `to_dict()` or `plot()`."""

    def __init__(
        self,
        mapping: Mapping,
        deviations: list[Deviation],
        workload: dict[str, int],
        cost: dict[str, Any],
    ) -> None:
        self._mapping, self._workload, self._cost = mapping, workload, cost
        self._deviations = sorted(deviations, key=lambda deviation: deviation.rounding)
        self._populations = list(mapping.plan.cells)
        self._projections = list(mapping.core)

    def to_dict(self) -> dict[str, Any]:
        """The whole report, in types that `json` can write."""
        mapping, options = self._mapping, self._mapping.options
        return {
            "chip": mapping.chip.name,
            "chips": mapping.n_chips,
            "chip_seed": int(options.chip_seed),
            "effects": [effect for effect in EFFECTS if effect in options.effects],
            "usage": self._usage(),
            "populations": self._placement(),
            "projections": [
                {
                    "label": projection.label,
                    "requested": len(projection),
                    "realised": int(np.count_nonzero(mapping.realised(projection))),
                }
                for projection in self._projections
            ],
            "calibration": self._calibration() if options.calibrate else None,
            "workload": dict(self._workload),
            **self._cost,
            "deviations": [asdict(deviation) for deviation in self._deviations],
        }

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw each chip's synapse matrix, and save the picture if a path is given."""
        from .picture import draw_matrices  # late, since Matplotlib is slow to import

        labels = [_printable(str(p.label)) for p in self._mapping.network.neuron_populations]
        figure = draw_matrices(self._mapping, labels)
        if path is not None:
            figure.savefig(path)
        return figure

    def __str__(self) -> str:
        title, tables = self._layout()
        return "\n\n".join([title, *map(_text_table, tables)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        title, tables = self._layout()
        return "".join([f"<p><b>{escape(title)}</b></p>", *map(_html_table, tables)])

    def _usage(self) -> dict[str, dict[str, int]]:
        mapping = self._mapping
        cores = concatenate(list(mapping.core.values()), np.int64)
        slots = concatenate(list(mapping.slot.values()), np.int64)
        on_core = positions_by_value(cores[cores != NO_ROOM])
        slots = slots[cores != NO_ROOM]
        totals: dict[str, Ints] = defaultdict(lambda: np.zeros(2, dtype=np.int64))
        for number, image in enumerate(mapping.images):
            totals["neurons"] += (np.count_nonzero(image.cells != NO_CELL), mapping.chip.neurons)
            for name, amounts in mapping.chip.usage(image, slots[on_core.get(number, [])]).items():
                totals[name] += amounts
        for entries in routing_entries(mapping):
            totals["routing entries"] += (entries, mapping.chip.routing_entries)
        return {name: {"used": int(n[0]), "available": int(n[1])} for name, n in totals.items()}

    def _placement(self) -> list[dict[str, Any]]:
        mapping = self._mapping
        return [
            {
                "label": population.label,
                "size": int(population.size),
                "cell_type": population.cell_type,
                "chips": np.unique(mapping.chip_of_cell[population.cells]).tolist(),
            }
            for population in sorted(self._populations, key=lambda population: population.first)
        ]

    def _calibration(self) -> list[dict[str, Any]]:
        """The errors are relative, and the root mean square over the circuits in use."""
        on_cores: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
        for image in self._mapping.images:
            for quantity, outcome in image.calibration.outcomes.items():
                if outcome.circuits:
                    on_cores[quantity, outcome.how].append(outcome)
        entries = []
        for (quantity, how), outcomes in on_cores.items():
            circuits = sum(outcome.circuits for outcome in outcomes)
            squares = np.sum([(outcome.before, outcome.after) for outcome in outcomes], axis=0)
            before, after = (None if np.isnan(s) else math.sqrt(s / circuits) for s in squares)
            entry = {"quantity": quantity, "circuits": circuits, "adjusts": how}
            entries.append(entry | {"error_before": before, "error_after": after})
        return entries

    def _layout(self) -> tuple[str, list[_Table]]:
        report = self.to_dict()
        title = (
            f"{report['chips']} {report['chip']} chip{'s' * (report['chips'] != 1)}, "
            f"die {report['chip_seed']}, effects: {', '.join(report['effects']) or 'none'}"
        )
        if report["calibration"] is not None:
            title += "; calibrated" if report["calibration"] else "; nothing to calibrate"
        if not self._deviations:
            title += "; no deviations from the script"
        usage = [(name, n["used"], n["available"]) for name, n in report["usage"].items()]
        populations = [
            (p["label"], p["size"], p["cell_type"], _span(p["chips"]))
            for p in report["populations"]
        ]
        calibrated = [
            (
                c["quantity"],
                c["circuits"],
                *map(_percent, (c["error_before"], c["error_after"])),
                c["adjusts"],
            )
            for c in report["calibration"] or ()
        ]
        tables: list[tuple[tuple[str, ...], list[Any]]] = [
            (("Resource", "used", "available"), usage),
            (("Population", "size", "cell type", "chips"), populations),
            (("Projection", "requested", "realised"), [p.values() for p in report["projections"]]),
            (("Calibration of", "circuits", "error found", "expected now", "adjusts"), calibrated),
        ]
        if any(self._workload.values()):
            work = [(name.replace("_", " "), n) for name, n in self._workload.items()]
            tables.append((("Work so far", "count"), work))
        if seconds := report["silicon_time_s"]:
            energy = "no published power" if report["energy_j"] is None else report["energy_j"]
            cost = [("time (s)", seconds), ("energy (J)", energy)]
            tables.append((("On the silicon so far", "without the host and its links"), cost))
        sections: dict[tuple[str, ...], list[Any]] = {_DEVIATIONS: [], _CAVEATS: [], _ROUNDING: []}
        for d in self._deviations:
            header = _CAVEATS if isinstance(d, Caveat) else _ROUNDING if d.rounding else _DEVIATIONS
            change = format_change(d.requested, d.realised)
            sections[header].append((d.subject, d.parameter, *change, d.reason))
        tables += sections.items()
        return title, [
            (header, [tuple(map(format_value, row)) for row in rows])
            for header, rows in tables
            if rows
        ]


def _percent(share: float | None) -> str:
    return "unknown" if share is None else f"{100 * share:.1f} %"


def _span(chips: list[int]) -> str:
    return str(chips[0]) if len(chips) == 1 else f"{chips[0]} to {chips[-1]}"


def _printable(text: str) -> str:
    """Keeps a label's line breaks and terminal codes from acting."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _text_table(table: _Table) -> str:
    rows = [table[0], *([_printable(cell) for cell in row] for row in table[1])]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if rows[0][-1] == "reason" and max(map(len, lines)) > _LINE_WIDTH:
        lines = ["  ".join(map(str.ljust, row[:-1], widths)).rstrip() for row in rows]
        lines[1:] = [f"{line}\n    {row[-1]}" for line, row in zip(lines[1:], rows[1:])]
    return "\n".join(lines)


def _html_table(table: _Table) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{inner}</tr>"

    body = "".join(row(cells, "td") for cells in table[1])
    # The classes tell a notebook's MathJax to leave dollar signs in labels alone.
    return f'<table class="tex2jax_ignore mathjax_ignore">{row(table[0], "th")}{body}</table>'
