"""Draws the synapse matrices of a mapping."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from ..arrays import Floats, run_starts
from ..chips.hardware.chip import Chip
from ..chips.hardware.image import NO_CELL, Image
from .mapping import Mapping

MOST_ARRAYS = 64
_LONGEST_LABEL = 28
_LEGEND_COLUMNS = 3
_DOTS_PER_INCH = 150
_STRETCH = 5
# Reds and blues are kept for the weights.
_POPULATION_COLOURS = (
    *("#1b9e77", "#e6ab02", "#7570b3", "#444444", "#e7298a", "#8c6d31", "#a6d854", "#17becf"),
)
_OTHER_POPULATIONS = "#bbbbbb"


def _matrix(chip: Chip, image: Image) -> Floats:
    """[input, neuron] → signed weight over the largest of its sign, or NaN for a deaf synapse."""
    matrix = np.full(chip.n_slots(image), np.nan)
    slots = chip.decode(image).slot
    slots = slots[image.cells[image.neuron_of(slots)] >= 0]
    weights, inhibitory = chip.weights(image, slots), chip.is_inhibitory(image, slots)
    for sign, which in ((1, ~inhibitory), (-1, inhibitory)):
        matrix[slots[which]] = sign * weights[which] / (weights[which].max(initial=0) or 1)
    return matrix.reshape(-1, image.n_neurons)


def _weight_colours() -> Colormap:
    """Without a pale middle, so that a weak synapse shows both itself and its sign."""
    depth = np.linspace(0.25, 0.95, 128)
    shades = np.concatenate([colormaps["Blues"](depth[::-1]), colormaps["Reds"](depth)])
    return ListedColormap(shades).with_extremes(bad="white")


def _mark_populations(axes: Axes, mapping: Mapping, image: Image) -> None:
    """A strip above the matrix, in the colour of each neuron's population."""
    populations = mapping.network.neuron_populations
    firsts = [population.first for population in populations]
    owner = np.searchsorted(firsts, image.cells, side="right") - 1
    owner[image.cells == NO_CELL] = NO_CELL
    starts = run_starts(owner)
    for start, length in zip(starts, np.diff(starts, append=len(owner))):
        if owner[start] != NO_CELL:
            axes.broken_barh(
                [(start - 0.5, length)],
                (1.008, 0.025),
                facecolor=_population_colour(owner[start]),
                transform=axes.get_xaxis_transform(),
                clip_on=False,
            )


def _population_colour(number: int) -> str:
    return (*_POPULATION_COLOURS, _OTHER_POPULATIONS)[min(number, len(_POPULATION_COLOURS))]


def _last_part_stretched(matrix: Floats, first: int) -> Floats:
    """The few inputs from `first` on would otherwise be too thin to see."""
    return np.concatenate([matrix[:first], np.repeat(matrix[first:], _STRETCH, axis=0)])


def _mark_parts(axes: Axes, names: tuple[str, ...], width: int, n_inputs: int) -> None:
    """Lines between the arrays that lie side by side on one core."""
    edges = np.minimum(width * np.arange(len(names) + 1), n_inputs) - 0.5
    for edge in edges[1:-1]:
        axes.axhline(edge, color="0.5", linewidth=0.5)
    side = axes.secondary_yaxis("right")
    side.set_ticks((edges[:-1] + edges[1:]) / 2, names, rotation=90, va="center", size="small")
    side.tick_params(length=0)


def _add_legend(figure: Figure, labels: list[str]) -> None:
    labels = [s if len(s) <= _LONGEST_LABEL else s[: _LONGEST_LABEL - 1] + "…" for s in labels]
    most = len(_POPULATION_COLOURS)
    if len(labels) > most + 1:
        labels[most:] = [f"{len(labels) - most} more"]
    patches = [Patch(color=_population_colour(number)) for number in range(len(labels))]
    legend = figure.legend(
        patches,
        [""] * len(labels),
        loc="outside lower center",
        ncols=_LEGEND_COLUMNS,
        frameon=False,
        fontsize="small",
    )
    # Set afterwards, so that neither a dollar sign nor a leading underscore means anything.
    for text, label in zip(legend.get_texts(), labels):
        text.set(text=label, parse_math=False, usetex=False)


def draw_matrices(mapping: Mapping, labels: list[str]) -> Figure:
    """`labels` are those of the network's neuron populations."""
    chip, images = mapping.chip, mapping.images[:MOST_ARRAYS]
    columns = max(1, math.ceil(math.sqrt(len(images))))
    rows = max(1, math.ceil(len(images) / columns))
    inches = max(3.0, 6.0 / math.sqrt(columns))
    size = (inches * columns + 1.2, inches * rows + 1.0)
    figure = Figure(figsize=size, dpi=_DOTS_PER_INCH, layout="constrained")
    title = f"Synapses on {mapping.n_chips} {chip.name} chip{'s' * (mapping.n_chips != 1)}"
    if len(images) < len(mapping.images):
        title += f" (the first {len(images)} of {len(mapping.images)} arrays)"
    figure.suptitle(title)
    colours, panels = _weight_colours(), []
    for number, image in enumerate(images):
        axes, matrix = figure.add_subplot(rows, columns, number + 1), _matrix(chip, image)
        parts = chip.array_parts
        shown = _last_part_stretched(matrix, image.width * (len(parts) - 1)) if parts else matrix
        drawn = axes.imshow(shown, colours, vmin=-1, vmax=1, aspect="auto", interpolation="none")
        name = f"chip {number // chip.cores}" + f", array {number % chip.cores}" * (chip.cores > 1)
        used = np.count_nonzero(image.cells != NO_CELL), np.count_nonzero(~np.isnan(matrix))
        heading = f"{name}\nneurons: {used[0]}, synapses: {used[1]}"
        axes.set_title(heading, size="medium", y=1.035)
        axes.set(xlabel="neuron", ylabel=chip.input_name, autoscale_on=False)
        axes.xaxis.set_major_locator(MultipleLocator(image.n_neurons // 4))
        axes.yaxis.set_major_locator(MultipleLocator(image.width // 4))
        _mark_populations(axes, mapping, image)
        if parts:
            _mark_parts(axes, parts, image.width, len(shown))
        panels.append(axes)
    if images:
        label = "weight / largest of its sign in the array (white: unused)"
        figure.colorbar(drawn, ax=panels, label=label, shrink=min(1, 1.5 / rows), aspect=30)
        _add_legend(figure, labels)
    return figure
