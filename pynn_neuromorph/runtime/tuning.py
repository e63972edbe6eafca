"""The neuron parameters that plasticity programs have written."""

import numpy as np

from ..arrays import Floats, Ints
from ..mapper.mapping import Mapping
from ..mapper.neurons import NeuronPlan
from ..network import PopulationSpec
from ..ppu.views import neuron_variable


class Tuning:
    def __init__(self) -> None:
        self._values: dict[tuple[PopulationSpec, str], Floats] = {}  # NaN where nothing was written

    def __bool__(self) -> bool:
        return bool(self._values)

    def collect(self, mapping: Mapping) -> None:
        """Move the codes that the programs hold into the images' biases, and keep them."""
        network, tunable = mapping.network, mapping.chip.tunable
        changes = []
        for spec in mapping.learners:
            for name in spec.program.tunes if spec.program else ():
                scale = tunable[name]
                for image, _, slots in mapping.synapses(spec):
                    codes = image.state(neuron_variable(name), slots)
                    new = np.abs(codes - np.rint(image.setting(name, slots) / scale.step)) > 0
                    values = scale.nearest(codes[new] * scale.step)
                    changes.append((image, name, image.neuron_of(slots[new]), values))
        for image, name, neurons, values in changes:
            image.neuron_biases[name][neurons] = values
            of_cell = np.full(network.n_cells, np.nan)
            of_cell[image.cells[neurons]] = values
            for population in mapping.plan.cells:
                new = of_cell[population.cells]
                if not np.isnan(new).all():
                    old = self._values.get((population, name), new)
                    self._values[population, name] = np.where(np.isnan(new), old, new)
        self.apply(mapping.plan)

    def apply(self, plan: NeuronPlan) -> None:
        for (population, name), values in self._values.items():
            cells = plan.cells[population]
            cells.values = cells.values | {
                name: np.where(np.isnan(values), cells.values[name], values)
            }

    def forget(self, population: PopulationSpec, names: set[str], indices: Ints | slice) -> None:
        for name in names:
            if (population, name) in self._values:
                self._values[population, name][indices] = np.nan
