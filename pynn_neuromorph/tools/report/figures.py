"""The page's pictures. Labels stay out of them, since Matplotlib would read them as markup."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..runs.observation import Activity, Learning, Observation

_COLOURS = {"reference": "#44546a", "software": "#44546a", "chip": "#c8551b", "fitted": "#2b7a3d"}
_WIDTH_INCHES = 10.0
_MOST_DOTS = 40_000
_MOST_TRACES = 3
_MOST_TRIAL_LINES = 50


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()


def activity_figure(name: str, sides: dict[str, Observation]) -> bytes:
    """A column for each run."""
    own = [o.populations[name] for o in sides.values() if name in o.populations][-1]
    duration = max(observation.duration for observation in sides.values())
    rows = [draw for draw, has in ((_raster, own.spikes), (_traces, own.membranes)) if has]
    figure = Figure(figsize=(_WIDTH_INCHES, 0.6 + 1.7 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), len(sides), sharex=True, sharey="row", squeeze=False)
    busiest = max(
        (
            len(a.spikes.times)
            for o in sides.values()
            if (a := o.populations.get(name)) and a.spikes
        ),
        default=0,
    )
    for column, (side, observation) in zip(grid.T, sides.items()):
        column[0].set_title(side, color=_COLOURS[side], loc="left", fontweight="bold")
        column[-1].set(xlabel="time (ms)", xlim=(0, duration))
        for axes, draw in zip(column, rows):
            if name in observation.populations:
                draw(axes, observation.populations[name], _COLOURS[side], busiest)
            if len(observation.trial_ends) <= _MOST_TRIAL_LINES:
                for end in observation.trial_ends[:-1]:
                    axes.axvline(end, color="0.7", linewidth=0.6)
            axes.spines[["top", "right"]].set_visible(False)
            axes.label_outer()
    return _png(figure)


def _raster(axes: Any, activity: Activity, colour: str, busiest: int) -> None:
    if (spikes := activity.spikes) is None:
        return
    recorded = np.flatnonzero(spikes.watched_ms)
    shown = recorded[: max(1, len(recorded) * _MOST_DOTS // max(busiest, _MOST_DOTS))]
    which, n_rows = spikes.cells <= shown[-1], shown[-1] - shown[0] + 1
    size = np.clip(100 / n_rows, 1, 8)
    axes.plot(spikes.times[which], spikes.cells[which], "|", color=colour, markersize=size)
    label = "neuron" if len(shown) == len(recorded) else f"first {len(shown)} neurons"
    axes.set(ylabel=label, ylim=(shown[0] - 0.5, shown[-1] + 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))


def _traces(axes: Any, activity: Activity, colour: str, _busiest: int) -> None:
    if (membranes := activity.membranes) is None:
        return
    for number, values in enumerate(membranes.values.T[:_MOST_TRACES]):
        axes.plot(membranes.times, values, color=colour, linewidth=0.8, alpha=0.5**number)
    axes.set(ylabel="v (mV)")


def weight_figure(reference: Learning, chip: Learning) -> bytes:
    figure = Figure(figsize=(_WIDTH_INCHES, 2.6), layout="constrained")
    spread, pairs = figure.subplots(1, 2)
    both = np.append(reference.final, chip.final)
    margin = 0.01 * np.abs(both).max() or 1.0  # the weights may all be equal
    edges = np.linspace(both.min() - margin, both.max() + margin, 33)
    for side, learning in (("reference", reference), ("chip", chip)):
        spread.hist(learning.final, list(edges), histtype="step", color=_COLOURS[side], label=side)
    spread.set(xlabel="final weight", ylabel="synapses")
    spread.legend(frameon=False)
    if len(reference.final) == len(chip.final):
        some = slice(None, None, len(chip.final) // _MOST_DOTS + 1)
        pairs.plot(edges[[0, -1]], edges[[0, -1]], color="0.7", linewidth=0.8)
        pairs.plot(reference.final[some], chip.final[some], ".", color=_COLOURS["chip"], ms=3)
    pairs.set(xlabel="final weight in the reference", ylabel="on the chip")
    for axes in (spread, pairs):
        axes.spines[["top", "right"]].set_visible(False)
    return _png(figure)
