"""Puts real-valued weights on the chip, runs them there, and says what their gradients are.

Rounding has no useful derivative, so a weight takes the gradient of its rounded value.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.special import exprel
from torch import Tensor

from ..arrays import Floats
from ..errors import MappingError
from ..memory import keep_freed_memory
from ..nir_import.cells import CAPACITANCE_NF, REST_MV, SPAN_MV, design_cells
from ..nir_import.description import Description
from ..nir_import.inputs import Raster
from ..nir_import.plan import Plan, Wiring
from ..runtime.notices import Notices, event_deviations
from .bench import Bench, Recording, private_backend
from .biases import Biases
from .fan_in import FanIn, Synapses, are_same
from .folding import Folding
from .gradients import Trace
from .layers import Layer, make_layers
from .levels import Levels, Rounded

# A weight without a synapse is pulled to zero, or it would soon take one from another. It gets as
# large as a typical one only if its mean gradient is this share of the layer's typical gradient.
_PULL = 0.6
# A weight stops growing at this many full scales. It would else drag the levels of others along.
_FARTHEST = 2.5


@dataclass
class Setting:
    """What the chip is given for one batch."""

    synapses: dict[str, Synapses]
    weights: dict[str, Rounded]
    tau_m: dict[str, Floats]


class Loop:
    def __init__(self, description: Description, chip: str, options: dict[str, Any]) -> None:
        self.description, self._options = description, options
        backend = private_backend(chip, options)
        self.chip, self.options = backend.session.chip, backend.session.options
        heard = description.folded.heard
        if not heard:
            raise MappingError("the graph has no neurons, so there is nothing to put on a chip.")
        cells = {
            name: design_cells(
                neurons, heard[name], replace(description.choices[name], readout_range=1), backend
            )
            for name, neurons in description.neurons.items()
        }
        self.biases = Biases(cells, self.chip, self.options)
        self.folding = Folding(description)
        self.layers = make_layers(description, self.folding, self.biases.cells)
        self.fan_in = FanIn(self.layers, self.chip, self.options)
        self._levels = Levels(self.layers, self.chip, self.options)
        self._notices = Notices(self.chip, strict=self.options.strict)
        keep_freed_memory()
        self._bench: Bench | None = None
        self._laid_out: dict[str, Synapses] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy builds its own bench."""
        return vars(self) | {"_bench": None}

    # To the chip

    def in_nanoamps(self, matrices: dict[str, Tensor]) -> dict[str, Floats]:
        return {
            layer.name: matrices[layer.name].detach().cpu().double().numpy()
            * layer.cells.weight_scale[:, None]
            + layer.drift
            for layer in self.layers
        }

    def setting(
        self,
        weights: dict[str, Floats],
        synapses: dict[str, Synapses],
        log_tau_m: Floats,
        needed_ranges: dict[str, float],
    ) -> Setting:
        choices = self.description.choices
        given = {name: own.readout_range for name, own in choices.items() if own.readout_range}
        rounded = self._levels.round(weights, synapses, given, needed_ranges)
        return Setting(synapses, rounded, self.biases.tau_m(log_tau_m))

    def plan(self, setting: Setting) -> Plan:
        plan = Plan({}, [])
        for layer in self.layers:
            name, cells, rounded = layer.name, layer.cells, setting.weights[layer.name]
            plan.cells[name] = replace(
                cells,
                parameters=cells.parameters | {"tau_m": setting.tau_m[name]},
                weight_scale=cells.weight_scale / rounded.range,
                millivolts=cells.millivolts / rounded.range,
            )
            plan.full_scales[name] = self._native_scale(layer, rounded)
            plan.wirings.extend(self._wirings(layer, setting.synapses[name], rounded.stored))
        return plan

    def _native_scale(self, layer: Layer, rounded: Rounded) -> tuple[float, float]:
        """A chip whose synapses make jumps has no nA, and takes its scale from the weights."""
        return rounded.full_scale if "tau_syn_E" in self.chip.biases else (0.0, 0.0)

    def _wirings(self, layer: Layer, synapses: Synapses, weights: Floats) -> list[Wiring]:
        """Where rows have a sign, a weight has a synapse of each, and one of the two is at zero."""
        if not self.chip.signs_are_shared:
            synapses = Synapses(synapses[0] & (weights >= 0), synapses[1] & (weights < 0))
        heard, wirings = self.description.folded.heard[layer.name], []
        for source, lag, columns in layer.blocks:
            through = heard[source].through if source in heard else frozenset()
            for inhibitory, of_sign in zip((False, True), synapses):
                targets, cells = np.nonzero(of_sign[:, columns])
                own = weights[:, columns][targets, cells]
                own = np.minimum(own, 0) if inhibitory else np.maximum(own, 0)
                if len(own):
                    lists = (cells, targets, np.full(len(own), lag), own + 0.0)
                    wirings.append(Wiring(source, layer.name, inhibitory, through, *lists))
        return wirings

    def lay_out(self, setting: Setting, die: int | None = None) -> Bench:
        """Map the network. If that fails, the last layout stays."""
        options = self._options | ({} if die is None else {"chip_seed": die})
        backend, folded = private_backend(self.chip.name, options), self.description.folded
        bench = Bench(backend, folded, self.layers, self.plan(setting), self.description.substeps)
        mapping = bench.mapping
        is_whole = all(mapping.realised(spec).all() for spec in mapping.network.projections)
        if "capacity" in self.options.effects and (
            mapping.n_chips > self.fan_in.chips or not is_whole
        ):
            raise MappingError(
                f"the graph's synapses do not fit on {self.fan_in.chips} {self.chip.name} "
                f"chip{'s' * (self.fan_in.chips > 1)}."
            )
        self._bench, self._laid_out = bench, setting.synapses
        return bench

    def run(
        self, setting: Setting, inputs: dict[str, Raster], watched: list[str], trial: int, die: int
    ) -> Recording:
        bench = self._bench
        # A calibration belongs to its die, and reaches into every register.
        needs_calibration = (
            self.options.calibrate and bench and die != bench.mapping.options.chip_seed
        )
        if bench is None or needs_calibration or not are_same(setting.synapses, self._laid_out):
            bench = self.lay_out(setting, die)
        weights = {name: own.stored for name, own in setting.weights.items()}
        scales = {
            own.name: self._native_scale(own, setting.weights[own.name]) for own in self.layers
        }
        if not bench.write(weights, scales, setting.tau_m, die):
            bench = self.lay_out(setting, die)
            bench.write(weights, scales, setting.tau_m, die)
        recording = bench.run(inputs, watched, trial)
        self._notices.tell(event_deviations(recording.event_counts, self.chip))
        return recording

    # And back

    def trace(self, layer: Layer, setting: Setting, v: np.ndarray, spikes: Tensor) -> Trace:
        """`v` is the layer's recording."""
        assert self._bench
        cells, rounded = layer.cells, setting.weights[layer.name]
        return Trace(
            self._bench.blocks(layer),
            _tensor(rounded.stored * self._spans_per_nanoamp(layer)[:, None]),
            _tensor(self.step_ms / setting.tau_m[layer.name]),
            _tensor(self._synapse_decay(layer)),
            "I_leak" in self.chip.biases,
            torch.from_numpy(v).sub_(REST_MV).div_(SPAN_MV),
            spikes,
            rounded.range if cells.is_readout else None,
        )

    def weight_gradient(self, layer: Layer, rounded: Rounded, per_span: Tensor) -> Tensor:
        """For the layer's matrix in the graph's units."""
        gradient = per_span.contiguous().numpy()
        if "weights" in self.options.effects:
            up, down = (_FARTHEST * scale for scale in rounded.full_scale)
            stops = np.where(gradient < 0, rounded.wanted > up, rounded.wanted < -down)
            gradient = np.where(stops & (up > 0), np.float32(0), gradient)
        if (absent := layer.joined & ~rounded.present).any() and rounded.present.any():
            typical = np.sqrt(np.mean(np.square(rounded.wanted[rounded.present]))) or np.inf
            pull = _PULL * np.sqrt(np.mean(np.square(gradient))) / typical
            gradient = gradient + np.where(absent, pull * rounded.wanted, 0).astype(np.float32)
        spans = layer.cells.weight_scale / rounded.range * self._spans_per_nanoamp(layer)
        return torch.from_numpy(gradient) * _tensor(spans[:, None])

    @property
    def step_ms(self) -> float:
        return self.options.timestep * self.description.substeps

    def _synapse_decay(self, layer: Layer) -> Floats:
        if "tau_syn_E" not in self.chip.biases:
            return np.zeros(layer.size)
        return np.asarray(np.exp(-self.step_ms / layer.cells.parameters["tau_syn_E"]))

    def _spans_per_nanoamp(self, layer: Layer) -> Floats:
        """In its first step. The rest of a weight's charge follows as the current decays."""
        parameters = layer.cells.parameters
        whole = parameters["tau_syn_E"] / CAPACITANCE_NF / SPAN_MV
        if "tau_m" in self.chip.biases:  # some leaks away within the time step
            whole = whole * exprel(-self.options.timestep / parameters["tau_m"])
        return np.asarray(whole * (1 - self._synapse_decay(layer)))


def _tensor(values: Floats) -> Tensor:
    return torch.from_numpy(np.asarray(values, dtype=np.float32))
