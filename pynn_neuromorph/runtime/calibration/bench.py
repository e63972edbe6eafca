"""One core of a die on the lab bench. Images and spikes go in, and membrane voltages come out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ...arrays import NO_INTS, Floats, Ints
from ...chips.hardware.chip import Chip
from ...chips.hardware.image import Image
from ...emulator.circuit.build import build_circuit, seed_noise
from ...emulator.circuit.currents import Drive
from ...emulator.engines import create_engine
from ...emulator.engines.base import NO_CURRENTS, Probe, Spikes
from ...mapper.mapping import Mapping
from ...mapper.programming import map_network, plan_to_fit
from ...network import Network, PopulationSpec, ProjectionSpec
from ...options import Options

TIMESTEP = 0.1  # ms, whatever the script's is
CAPACITANCE = 1.0  # nF
TAU_M = 2.0  # ms. A quick membrane forgets its noise, and its last input, soon.
_SPAN = 16.0  # mV from rest, which is at zero, to threshold
_SPANS_IN_RANGE = 8  # at least, above zero


@dataclass(frozen=True)
class Experiment:
    """The same cell on every neuron, watched for `rounds` times `duration` ms.

    The `sources` take turns, `at_once` at a time, to open a round with a spike. Each neuron has a
    synapse from one source of each turn.
    """

    duration: float
    cell: dict[str, float] = field(default_factory=dict)  # where it differs from the usual one
    rounds: int = 1
    start: float = 0.0  # mV
    sources: int = 1
    at_once: int = 1
    inhibitory: bool = True
    weight: float = 0.0  # nA, without its sign
    full_scale: float = 0.0  # the weight of the top code, if that is more

    @property
    def turns(self) -> Ints:
        """[turn, source]"""
        return np.arange(self.sources).reshape(-1, self.at_once)


@dataclass(frozen=True)
class Round:
    """What was written to the core, and what it did."""

    image: Image
    slots: Ints  # of each neuron's synapse that got the spike
    v: Floats  # [time step, neuron], with both ends

    def programmed(self, name: str) -> Floats:
        return self.image.neuron_values(name)


class Bench:
    """All effects are on, and the script plays no part."""

    def __init__(self, chip: Chip, chip_seed: int, core: int, engine: str = "auto") -> None:
        self.chip, self._core = chip, core
        self.options = Options(TIMESTEP, chip_seed=chip_seed, rng_seed=core, engine=engine)
        self._trials = count()
        top = chip.biases["v_thresh"].scale.high
        self.span = self.nearest("v_thresh", min(_SPAN, top / _SPANS_IN_RANGE))

    def nearest(self, bias: str, value: float) -> float:
        return float(self.chip.biases[bias].scale.nearest(np.array([value]))[0])

    @property
    def swing(self) -> float:
        """How far below rest a signal may go: half way to the rail. Large ones beat the noise."""
        levels = {"v_rest": 0.0, "v_reset": 0.0, "v_thresh": self.span}
        rails = self.chip.rails({name: np.array([level]) for name, level in levels.items()})
        return -float(rails[0][0]) / 2 if rails else 0.0

    def run(self, experiment: Experiment) -> Iterator[Round]:
        mapping = self._configure(experiment)
        image, n_cells = mapping.images[0], mapping.network.n_cells
        turns = experiment.turns
        slots = mapping.slots(mapping.network.projections[0]).reshape(len(turns), -1)
        circuit = build_circuit([image], n_cells, self.chip, self.options, first_core=self._core)
        seed_noise(circuit, self.options, next(self._trials))
        drive = Drive([image], n_cells, self.chip, self.options, first_core=self._core)
        [(neurons, _, positions)] = circuit.locate(image.cells)
        neurons.values["I_ext"][:] = drive.steady()[neurons.keys]
        neurons.values["v"][:] = experiment.start
        engine = create_engine(self.options.engine, circuit, 0)
        probes, n_steps = [Probe(neurons, "v", positions, 0, 1)], in_steps(experiment.duration)
        for number in range(experiment.rounds):
            turn = number % len(turns)
            spikes = Spikes(np.full(experiment.at_once, engine.step + 1), turns[turn])
            silent = not (experiment.weight or experiment.full_scale)
            inputs = [Spikes(NO_INTS, NO_INTS) if silent else spikes]
            _, [samples] = engine.advance(n_steps, inputs, NO_CURRENTS, probes)
            yield Round(image, slots[turn], np.vstack([samples, neurons.values["v"][positions]]))

    def _configure(self, experiment: Experiment) -> Mapping:
        n_sources, n_neurons = experiment.sources, self.chip.neurons
        usual = {"cm": CAPACITANCE, "tau_m": TAU_M, "tau_syn_E": TAU_M, "tau_syn_I": TAU_M}
        usual |= {"v_rest": 0.0, "v_reset": 0.0, "v_thresh": self.span}
        cell = usual | {"tau_refrac": 0.0, "i_offset": 0.0} | experiment.cell
        sources = PopulationSpec("bench inputs", "SpikeSourceArray", 0, n_sources, {})
        neurons = PopulationSpec(
            "bench neurons",
            "EIF_curr_exp_isfa_ista" if "tau_w" in cell else "IF_curr_exp",
            n_sources,
            n_neurons,
            {name: np.full(n_neurons, value) for name, value in cell.items()},
            full_scale=(experiment.full_scale, experiment.full_scale),
            own_offsets="i_offset" in experiment.cell,
        )
        weight = -experiment.weight if experiment.inhibitory else experiment.weight
        heard = experiment.turns[:, np.arange(n_neurons) % experiment.at_once]
        synapses = ProjectionSpec(
            "bench synapses",
            "StaticSynapse",
            experiment.inhibitory,
            heard.ravel(),
            np.tile(neurons.cells, len(heard)),
            {"weight": np.full(heard.size, weight), "delay": np.full(heard.size, TIMESTEP)},
        )
        network = Network([sources, neurons], [synapses])
        plan = plan_to_fit(network, self.chip, self.options)
        return map_network(network, plan, self.chip, self.options)


def in_steps(duration: float) -> int:
    return round(duration / TIMESTEP)
