"""An associative memory on one F-LANN chip.

The neurons are connected all to all by the chip's learning synapses, which start depressed. Shown
three overlapping patterns, the network learns to complete each from half of it, and to hold it.
A few inhibitory neurons keep it from waking the others.
"""

import argparse
import json
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.flann as sim

N_PATTERNS, PATTERN_SIZE, N_SHARED = 3, 40, 4
N_NEURONS, N_INHIBITORY = N_PATTERNS * (PATTERN_SIZE - N_SHARED), 4
PATTERNS = [  # on a ring, where each overlaps both of the others
    (first + np.arange(PATTERN_SIZE)) % N_NEURONS
    for first in range(0, N_NEURONS, PATTERN_SIZE - N_SHARED)
]
STIMULUS_HZ, BACKGROUND_HZ = 9000.0, 116.0
LESSON_MS, CUE_MS, HOLD_MS, PAUSE_MS = 300.0, 200.0, 2000.0, 300.0
ACTIVE_HZ = 20.0  # over the last WINDOW_MS of the hold
WINDOW_MS = 500.0
JUMP_MV, INHIBITION_MV = 0.55, -1.3  # the chip has one efficacy for each
SYNAPSES_PER_KICK = 15
NEURON = {"i_leak": 1.57, "v_reset": -54.8, "v_thresh": -50.0, "tau_refrac": 6.0}


class Memory:
    def __init__(self, chip_seed):
        sim.setup(timestep=0.1, chips=1, chip_seed=chip_seed)
        self.plastic = []
        self.neurons = sim.Population(N_NEURONS, sim.IF_constant_leak(**NEURON), label="neurons")
        self.neurons.record("spikes")
        others = sim.AllToAllConnector(allow_self_connections=False)
        self.synapses = self._excite(self.neurons, self.neurons, others, x=0.0)

        # Each volley fires these. They push down all neurons but those of the volley, which are
        # refractory, so what shared neurons give to another pattern cannot add up.
        brakes = sim.Population(N_INHIBITORY, sim.IF_constant_leak(**NEURON), label="inhibitory")
        everyone, synapse = sim.AllToAllConnector(), sim.StaticSynapse(weight=INHIBITION_MV)
        self._excite(self.neurons, brakes, everyone)
        sim.Projection(brakes, self.neurons, everyone, synapse, receptor_type="inhibitory")

        # Synapses act at once, so a pattern fires in volleys and something must start the next.
        # These kicks are too weak to fire a neuron from the floor, but not just after its reset.
        kicks = sim.SpikeSourcePoissonRefractory(rate=0.0, tau_refrac=6.8)
        self.background = self._input("background", kicks, SYNAPSES_PER_KICK)
        self.stimulus = self._input("stimulus", sim.SpikeSourcePoisson(rate=0.0), 1)

    def _excite(self, source, target, connector, x=1.0):
        """Every excitatory synapse of the chip learns. The inputs merely start potentiated."""
        rule = sim.StopLearningSynapse(w_min=0.0, w_max=JUMP_MV, x=x, theta_v=-59.0)
        self.plastic.append(sim.Projection(source, target, connector, rule))
        return self.plastic[-1]

    def _input(self, label, cell, n_synapses):
        sources = sim.Population(N_NEURONS, cell, label=label)
        own = sim.FromListConnector(n_synapses * [(n, n) for n in range(N_NEURONS)])
        self._excite(sources, self.neurons, own)
        return sources

    def _switch_learning(self, on):
        for projection in self.plastic:
            projection.set(learning=on)

    def run(self, duration, stimulated=(), background_hz=BACKGROUND_HZ):
        self.stimulus.set(rate=STIMULUS_HZ * np.isin(np.arange(N_NEURONS), stimulated))
        self.background.set(rate=background_hz)
        sim.run(duration)

    def silence(self):
        self.run(PAUSE_MS, background_hz=0.0)

    def learn(self, patterns):
        self._switch_learning(True)
        for pattern in patterns:
            self.run(LESSON_MS, pattern)
            self.silence()

    def recall(self, cue):
        """Which neurons are still active, long after the cue has gone."""
        self._switch_learning(False)
        self.run(CUE_MS, cue)
        self.run(HOLD_MS - WINDOW_MS)
        before = self._spike_counts()
        self.run(WINDOW_MS)
        rates = (self._spike_counts() - before) / (WINDOW_MS / 1000)
        self.silence()
        return np.flatnonzero(rates > ACTIVE_HZ)

    def _spike_counts(self):
        return np.array(list(self.neurons.get_spike_counts().values()))


def experiment(memory):
    """Cue each pattern before and after learning, and count the neurons that stay active."""
    rng = np.random.default_rng(1)
    cues = [rng.choice(pattern, len(pattern) // 2, replace=False) for pattern in PATTERNS]
    results = {}
    for suffix, lessons in (("_untrained", []), ("", 2 * PATTERNS)):
        memory.learn(lessons)
        active = [memory.recall(cue) for cue in cues]
        inside = np.array([np.isin(pattern, a).sum() for pattern, a in zip(PATTERNS, active)])
        outside = np.array([len(a) for a in active]) - inside
        recalled = (inside >= 0.95 * PATTERN_SIZE) & (outside <= 0.05 * PATTERN_SIZE)
        results[f"recalled{suffix}"] = int(recalled.sum())
        results[f"active_inside{suffix}"] = inside.tolist()
        results[f"active_outside{suffix}"] = outside.tolist()
    shared = [np.intersect1d(*pair) for pair in combinations(PATTERNS, 2)]
    results["shared_neurons"] = min(map(len, shared))
    deviations = sim.get_mapping().to_dict()["deviations"]
    results["departures"] = sum(not deviation["rounding"] for deviation in deviations)
    return results


def plot(memory, path):
    figure, (raster, matrix) = plt.subplots(
        1, 2, width_ratios=(3, 1), figsize=(12, 3.6), layout="constrained"
    )
    for neuron, train in enumerate(memory.neurons.get_data().segments[0].spiketrains):
        raster.plot(train.magnitude / 1000, np.full(len(train), neuron), "k.", ms=1.2, mew=0)
    test_s = len(PATTERNS) * (CUE_MS + HOLD_MS + PAUSE_MS) / 1000
    end_s = sim.get_current_time() / 1000
    raster.axvspan(test_s, end_s - test_s, color="C1", alpha=0.2)
    for side, title in (("left", "half cues"), ("center", "learning"), ("right", "the same cues")):
        raster.set_title(title, loc=side)
    raster.set(xlabel="time (s)", ylabel="neuron", xlim=(0, end_s), ylim=(-1, N_NEURONS))
    matrix.imshow(memory.synapses.get("weight", "array"), cmap="Greys", origin="lower")
    matrix.set(title="potentiated synapses", xlabel="target", ylabel="source")
    figure.savefig(path)
    plt.close(figure)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--figure", default="associative_memory.png", help="where to save the plot")
    parser.add_argument("--json", action="store_true", help="print only the results, as JSON")
    options = parser.parse_args(arguments)

    memory = Memory(options.chip_seed)
    results = experiment(memory)
    if options.json:
        print(json.dumps(results))
    else:
        print(sim.get_mapping(), "", *(f"{k}: {v}" for k, v in results.items()), sep="\n")
    plot(memory, options.figure)
    sim.end()


if __name__ == "__main__":
    main()
