"""What ROLLS, the switched-capacitor chip and F-LANN share: stop-learning, bistable synapses."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from brian2_models.model import NeuronModel
from brian2_models.stop_learning import (
    THETA_X,
    stop_learning_synapse,
    with_bistability_threshold,
    with_calcium,
    with_drift_clock,
)

from ...arrays import Bools, Floats, Ints
from ...errors import MappingError
from ...network import ProjectionSpec
from ...options import Options
from .bias_rules import BiasRule
from .biases import Bias, OrOff, Scale, Sharing, Steps
from .chip import Chip
from .die import Die
from .facts import assumed
from .image import NO_CELL, Image
from .reader import Bank, NeuronMode, voltage_span
from .request import Request
from .synapses import NativeSynapses, Note
from .weight_schemes import BistablePairs, WeightSample

CALCIUM_WINDOWS = ("ca_up_min", "ca_up_max", "ca_down_min", "ca_down_max")
NEURON_SIDE = ("theta_v", "tau_ca", *CALCIUM_WINDOWS)
_JUMPS, _DRIFTS = ("jump_up", "jump_down"), ("drift_up", "drift_down")
SYNAPSE_SIDE = (*_JUMPS, *_DRIFTS)
_ASKS_TO_LEARN = "asks_to_learn"
_THETA_OF_BIT = "theta_of_bit"  # the threshold at which the `potentiated` bit was last stored
GATE_ALWAYS_OPEN_MV = -1000.0


def has_short_term(native: NativeSynapses) -> bool:
    return bool((native.parameters["U"] != 1).any() or native.parameters["alpha"].any())


def _or_usual(thresholds: Floats) -> Floats:
    return np.where(np.isnan(thresholds), THETA_X, thresholds)


@dataclass(frozen=True)
class BistableChip(Chip):
    neuron_settings: ClassVar[tuple[str, ...]] = (*NEURON_SIDE, "tau_nmda", "v_gate")
    calcium_on_chip: ClassVar[bool] = True  # with three analog thresholds, and not four
    freezes_by_neuron: ClassVar[bool] = False  # or else all of a chip's synapses at once
    weights_in_any_order: ClassVar[bool] = False

    theta_v_share: float = assumed(0.8, "of the way from reset to threshold")
    smallest_jump: float = assumed(0.001, "of the range of x")

    def fan_in_advice(self, needed: int) -> str:
        return "use rolls, which trades neurons for synapses, "

    # The neuron

    @property
    @abstractmethod
    def drifts(self) -> Scale:
        """Per ms. None is zero, since no capacitor holds its charge for ever."""

    @property
    def learning_biases(self) -> dict[str, Bias]:
        biases = {
            **dict.fromkeys(NEURON_SIDE, Bias(Sharing.SHARED)),
            **dict.fromkeys(_JUMPS, Bias(Sharing.SHARED, OrOff(self.smallest_jump, 1.0))),
            **dict.fromkeys(_DRIFTS, Bias(Sharing.SHARED, self.drifts)),
        }
        if not self.calcium_on_chip:
            biases |= dict.fromkeys(("tau_ca", *CALCIUM_WINDOWS), Bias(Sharing.NEURON))
        return biases

    def silicon_rules(self) -> dict[str, BiasRule]:
        rules = super().silicon_rules() | {"learning": BiasRule(Steps(0.0, 1.0))}
        if self.calcium_on_chip:
            rules["ca_up_min"] = BiasRule(twin="ca_down_min")
            rules["ca_down_min"] = BiasRule(twin="ca_up_min")
        return rules

    def soma(self, mode: NeuronMode, options: Options) -> NeuronModel:
        return super().neuron_model(mode, options)

    def neuron_model(self, mode: NeuronMode, options: Options) -> NeuronModel:
        soma = self.soma(mode, options)
        return with_calcium(soma) if mode.calcium else soma

    def vary_neurons(self, values: dict[str, Floats], die: Die) -> dict[str, Floats]:
        varied = super().vary_neurons(values, die)
        neurons = np.arange(len(values["theta_v"]))
        # theta_v keeps its place between rest and threshold, or some neurons could never learn.
        span = voltage_span(values)
        gap = np.clip(values["v_thresh"] - values["theta_v"], 0, span)
        share = 1 - np.divide(gap, span, out=np.zeros(len(span)), where=span > 0)
        error = (die.factor("theta_v", self.neuron_mismatch, neurons) - 1) * gap * share
        shift = share * (varied["v_thresh"] - values["v_thresh"])
        varied["theta_v"] = values["theta_v"] + shift + error
        if not self.calcium_on_chip:
            return varied | {"tau_ca": values["tau_ca"]}
        for name in CALCIUM_WINDOWS:
            comparator = "ca_min" if name.endswith("min") else name
            varied[name] = values[name] * die.factor(comparator, self.neuron_mismatch, neurons)
        return varied

    def complete_neurons(self, values: dict[str, Floats], image: Image) -> dict[str, Floats]:
        return values | dict.fromkeys(("theta_up", "theta_down"), values["theta_v"])

    # From connections to an image

    def check_projection(self, spec: ProjectionSpec, options: Options) -> None:
        super().check_projection(spec, options)
        if "w_max" in spec.parameters and not self.weights_in_any_order:
            low, high = spec.parameters["w_min"], spec.parameters["w_max"]
            if (wrong := np.abs(low) > np.abs(high)).any():
                raise MappingError(
                    f"projection {spec.label!r} has w_min = {low[wrong][0]:g} above w_max = "
                    f"{high[wrong][0]:g}, but on {self.name} potentiation can only add to a "
                    "weight. Swap them, or use sc28, whose two weights are free."
                )

    def translate_stop_learning(self, native: NativeSynapses) -> None:
        parameters = native.parameters
        sizes = {name: np.abs(parameters[name]) for name in ("w_min", "w_max")}
        native.learns, native.weight = True, np.maximum(*sizes.values())
        largest = np.where(native.weight > 0, native.weight, 1)
        native.shares = {name: size / largest for name, size in sizes.items()}
        native.states["x"], native.origins["x"] = native.spec.current("x"), "x"
        reset, threshold = native.at_target("v_reset"), native.at_target("v_thresh")
        defaults = {
            "theta_v": reset + self.theta_v_share * (threshold - reset),
            "tau_nmda": np.nan_to_num(native.at_target("tau_syn_E")),
        }
        for name, default in defaults.items():
            parameters[name] = np.where(np.isnan(parameters[name]), default, parameters[name])
        if self.calcium_on_chip and "parameters" in native.options.effects:
            reason = f"{self.name} has three calcium thresholds: both windows start at the same one"
            native.change("ca_down_min", parameters["ca_up_min"], reason, "parameters")
        native.adopt(*NEURON_SIDE, *SYNAPSE_SIDE)
        if "theta_x" in self.biases:
            native.adopt("theta_x")
        else:
            native.change(
                "theta_x", THETA_X, f"the threshold of bistability is fixed on {self.name}"
            )
        # Not through the jumps' biases: they are shared, and decide where a population is placed.
        shared = "parameters" in native.options.effects
        native.states[_ASKS_TO_LEARN if shared else "learning"] = parameters["learning"]
        native.origins["learning"] = "learning"

    def without_short_term_learning(self, native: NativeSynapses) -> None:
        native.factor = native.parameters["U"]
        if has_short_term(native):
            reason = f"a learning synapse of {self.name} has no short-term plasticity"
            reason += "; every spike acts like the first, with weight·U"
            native.change("alpha", 0.0, reason)
            native.change("tau_u", 0.0, reason)

    def without_slow_integrator(self, native: NativeSynapses) -> None:
        reason = f"{self.name} has no slow, gated integrator"
        tau_syn = native.at_target("tau_syn_E")
        native.change("tau_nmda", np.nan_to_num(tau_syn), reason)
        native.parameters["tau_nmda"] = tau_syn  # NaN for a jump, since set() would refuse a zero
        native.change("v_gate", GATE_ALWAYS_OPEN_MV, reason)

    @property
    def weight_scheme(self) -> BistablePairs:
        return BistablePairs(self.coded_pair, self.on_shared_levels)

    @abstractmethod
    def on_shared_levels(self, sample: WeightSample) -> Floats:
        """About what the pairs become if their neurons are in one bias group."""

    def set_exact_weights(self, image: Image, request: Request, slots: Ints) -> None:
        super().set_exact_weights(image, request, slots)
        if request.connections.learns.any():
            assert image.exact_weights is not None
            image.exact_depressed = image.exact_weights.copy()
            image.exact_depressed[slots], image.exact_weights[slots] = self.weight_scheme.wanted(
                request
            )

    # From an image to behaviour

    @abstractmethod
    def coded_pair(self, image: Image, slots: Ints) -> tuple[Floats, Floats]:
        """The weights of the depressed and of the potentiated state."""

    def learns(self, image: Image, slots: Ints) -> Bools:
        return ~np.isnan(image.state("x", slots))

    def _is_potentiated(self, image: Image, slots: Ints) -> Bools:
        return image["potentiated"].take(slots, mode="wrap") == 1

    def weights(self, image: Image, slots: Ints) -> Floats:
        low, high = self.weight_scheme.held(image, slots)
        return low if low is high else np.where(self._is_potentiated(image, slots), high, low)

    def store_states(self, image: Image, slots: Ints, states: dict[str, Floats]) -> None:
        super().store_states(image, slots, states)
        theta = _or_usual(image.setting("theta_x", slots))
        image["potentiated"].ravel()[slots] = states["x"] > theta
        if _THETA_OF_BIT in image.states or (theta != THETA_X).any():
            super().store_states(image, slots, {_THETA_OF_BIT: theta})
        if _ASKS_TO_LEARN in states:
            self._switch_learning(image)

    def _switch_learning(self, image: Image) -> None:
        """The jumps stop only if no synapse that shares the switch is to learn."""
        learners = image.neuron_of(np.flatnonzero(image.states[_ASKS_TO_LEARN] > 0))
        switches = np.bincount(learners, minlength=image.n_neurons) > 0
        switches = switches if self.freezes_by_neuron else np.array([switches.any()])
        image.neuron_biases["learning"] = switches.astype(float)

    def compromises(self, image: Image, slots: Ints) -> list[Note]:
        if _ASKS_TO_LEARN not in image.states:
            return []
        holder = "a neuron" if self.freezes_by_neuron else "a chip"
        reason = f"{self.name} can only freeze all synapses of {holder} at once"
        asked, given = image.state(_ASKS_TO_LEARN, slots), image.setting("learning", slots)
        return [Note("learning", asked, given, reason, "parameters")]

    def freedoms(self, image: Image, options: Options) -> list[Note]:
        if "adaptation" not in image.registers or "parameters" not in options.effects:
            return []
        sizes = [image.neuron_values(name) for name in image.neuron_biases.keys() & {"a", "b"}]
        should_adapt = np.nan_to_num(sizes).any(axis=0) & (image.cells != NO_CELL)
        if image["adaptation"][should_adapt].all():
            return []
        reason = f"the paper gives a {self.name} neuron no bit that switches its adaptation off"
        return [Note("adaptation", "for all neurons", "for some", reason, "parameters")]

    def load_state(self, image: Image, name: str, slots: Ints) -> Floats:
        """Writing the `potentiated` bit sets x to the end of its range."""
        x, bit = image.state(name, slots), self._is_potentiated(image, slots)
        theta = _or_usual(image.state(_THETA_OF_BIT, slots))
        return np.where(np.isnan(x) | ((x > theta) != bit), bit, x)

    def rule_error(self, image: Image, name: str, slots: Ints, die: Die) -> Floats:
        """A die's factor on a jump or a drift."""
        return die.factor(name, self.synapse_mismatch, *image.position(slots))

    def learning_bank(self, image: Image, bank: Bank, die: Die, options: Options) -> Bank:
        """Make a static bank's synapses learn."""
        slots = bank.afferents.slot
        values = dict(zip(("w_min", "w_max"), self.weight_scheme.held(image, slots)))
        rule = {name: self.setting(image, name, slots) for name in SYNAPSE_SIDE}
        frozen = (image.setting("learning", slots) == 0) | (image.state("learning", slots) == 0)
        rule |= {name: np.where(frozen, 0, rule[name]) for name in _JUMPS}
        if "mismatch" in options.effects:
            gain = self.vary_weights(image, slots, np.ones(len(slots)), die)
            values = {name: weights * gain for name, weights in values.items()}
            rule = {k: v * self.rule_error(image, k, slots, die) for k, v in rule.items()}
        line, theta = with_drift_clock(bank.line_model), _or_usual(image.setting("theta_x", slots))
        # In a model, a step's events carry the time at which the step began.
        line_values = {**bank.line_values, "t_jump": image.time - options.timestep}
        if tunable := bool((theta != THETA_X).any()):
            line, line_values["theta_x"] = with_bistability_threshold(line), theta
        return replace(
            bank,
            synapse_model=partial(stop_learning_synapse, tunable=tunable),
            synapse_values={"x": self.load_state(image, "x", slots), **values, **rule},
            line_model=line,
            line_values=line_values,
        )
