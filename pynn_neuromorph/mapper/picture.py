"""Draws the synapse matrices of a mapping."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..hardware.chip import Chip
from ..hardware.image import Image
from .mapping import Mapping

MOST_ARRAYS = 64
_PANEL_INCHES = 3.4


def _matrix(chip: Chip, image: Image) -> Floats:
    """[input, neuron] → signed weight over the largest of its sign, or NaN for a deaf synapse."""
    matrix = np.full(chip.n_slots(image), np.nan)
    slots = chip.decode(image).slot
    slots = slots[image.cells[image.position(slots)[1]] >= 0]
    weights, inhibitory = chip.weights(image, slots), chip.is_inhibitory(image, slots)
    for sign, which in ((1, ~inhibitory), (-1, inhibitory)):
        matrix[slots[which]] = sign * weights[which] / (weights[which].max(initial=0) or 1)
    return matrix.reshape(-1, image.n_neurons)


def draw_matrices(mapping: Mapping) -> Figure:
    chip, images = mapping.chip, mapping.images[:MOST_ARRAYS]
    columns = max(1, math.ceil(math.sqrt(len(images))))
    rows = max(1, math.ceil(len(images) / columns))
    size = (_PANEL_INCHES * columns + 2, _PANEL_INCHES * rows + 0.6)
    figure = Figure(figsize=size, layout="constrained")
    title = f"Synapses on {mapping.n_chips} {chip.name} chip{'s' * (mapping.n_chips != 1)}"
    if len(images) < len(mapping.images):
        title += f" (the first {len(images)} of {len(mapping.images)} arrays)"
    figure.suptitle(title)
    colours = colormaps["coolwarm"].with_extremes(bad="white")
    for number, image in enumerate(images):
        axes = figure.add_subplot(rows, columns, number + 1)
        drawn = axes.imshow(
            _matrix(chip, image), colours, vmin=-1, vmax=1, aspect="auto", interpolation="none"
        )
        name = f"chip {number // chip.cores}" + f", array {number % chip.cores}" * (chip.cores > 1)
        axes.set(title=name, xlabel="neuron", ylabel=chip.input_name)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if images:
        label = "weight / largest of its sign (white: unused)"
        figure.colorbar(drawn, ax=figure.axes, label=label, shrink=min(1, 2 / rows))
    return figure
