"""A sweep's results as tables and as a plot."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..runs.job import Failure
from ..study import write_whole
from .sweep import RESULT_FILES, Row

_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}
_PLOTTED = (
    *("distortion", "difference", "score", "rate_hz", "cv_isi"),
    *("spike_timing", "membrane", "weights"),
)
_MOST_PANELS = 15


@dataclass
class Group:
    """The dies at one point of the grid."""

    point: dict[str, Any]
    n_dies: int
    measured: list[dict[str, Any]]  # of the dies that ran
    n_within: int

    def values(self, measure: str) -> list[float]:
        return [die[measure] for die in self.measured if die.get(measure) is not None]


def group_by_point(rows: list[Row], tolerance: float) -> list[Group]:
    groups: list[Group] = []
    for row in rows:
        if not groups or groups[-1].point != row.point:
            groups.append(Group(row.point, 0, [], 0))
        groups[-1].n_dies += 1
        if isinstance(row.measured, dict):
            groups[-1].measured.append(row.measured)
            groups[-1].n_within += groups[-1].measured[-1]["distortion"] <= tolerance
    return groups


def _csv(header: list[str], rows: Iterable[dict[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, header)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode("utf-8", "backslashreplace")


def _die(row: Row, tolerance: float) -> dict[str, Any]:
    known = row.point | {"chip_seed": row.die}
    if isinstance(row.measured, Failure):
        return known | {"status": "failed", "error": f"Failed: {row.measured.for_command_line()}"}
    measured: Any = row.measured
    within = measured["distortion"] <= tolerance
    return known | {"status": "ok", "within_tolerance": within, **measured}


def _spread(group: Group, measure: str) -> dict[str, Any]:
    values = group.values(measure)
    spread = group.point | {"measure": measure, "dies": len(values)}
    if values:
        spread |= dict(zip(_PERCENTILES, np.percentile(values, [*_PERCENTILES.values()]).tolist()))
        spread["mean"] = float(np.mean(values))
        spread["std"] = float(np.std(values, ddof=1)) if len(values) > 1 else None
    return spread | {"share_within_tolerance": group.n_within / group.n_dies}


def write_results(rows: list[Row], folder: Path, tolerance: float) -> None:
    groups, grid = group_by_point(rows, tolerance), list(rows[0].point)
    names = (name for group in groups for die in group.measured for name in die)
    measures = list(dict.fromkeys(["distortion", *names]))
    dies = _csv(
        [*grid, "chip_seed", "status", "within_tolerance", *measures, "error"],
        (_die(row, tolerance) for row in rows),
    )
    summary = _csv(
        [*grid, "measure", "dies", "mean", "std", *_PERCENTILES, "share_within_tolerance"],
        (_spread(group, measure) for group in groups for measure in measures),
    )
    write_whole(folder / RESULT_FILES[0], dies)
    write_whole(folder / RESULT_FILES[1], summary)
    write_whole(folder / RESULT_FILES[2], _plot(groups, measures, tolerance))


def _plot(groups: list[Group], measures: list[str], tolerance: float) -> bytes:
    from matplotlib.figure import Figure  # late, so that the dies start sooner

    shown = [m for m in measures if m.partition("[")[0] in _PLOTTED][: _MOST_PANELS - 1]
    n_rows = math.ceil((len(shown) + 1) / 3)
    size = (12, n_rows * min(1.3 + 0.35 * len(groups), 12))
    figure = Figure(figsize=size, layout="constrained")
    share, *panels = figure.subplots(n_rows, 3, sharey=True, squeeze=False).flat
    places = np.arange(len(groups))
    bars = share.barh(places, [100 * g.n_within / g.n_dies for g in groups], 0.5, color="#2b7a3d")
    share.bar_label(bars, fmt="%.0f", padding=3)
    share.set(xlim=(0, 112), ylim=(len(groups) - 0.5, -0.5))
    share.set_title(f"% of dies within a tolerance of {tolerance:g}", fontsize="medium")
    ticks = [", ".join(f"{name}={value}" for name, value in g.point.items()) for g in groups]
    share.set_yticks(places, [tick or "all dies" for tick in ticks], parse_math=False)
    for axes, measure in zip(panels, shown):
        for place, group in zip(places, groups):
            if values := group.values(measure):
                heights = place + np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
                axes.plot(values, heights, ".", color="#c8551b", markersize=4, alpha=0.6)
                axes.vlines(np.median(values), place - 0.35, place + 0.35, color="black")
        title = "".join(c if c.isprintable() else " " for c in measure[:48])
        axes.set_title(title, fontsize="medium", parse_math=False)
    panels[0].axvline(tolerance, color="#2b7a3d", linestyle="--")
    for axes in panels[len(shown) :]:
        axes.remove()
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()
