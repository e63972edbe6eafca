"""Learn scikit-learn's handwritten digits with the stop-learning synapses of rolls, sc28 or flann.

Poisson sources tell where a digit has more ink than usual, and where less. Each has a learning
synapse to every neuron. Each digit has a pool of neurons, and the pool with most spikes is the
answer. All pools are inhibited, and the teacher releases the right one.
"""

import argparse
import json
from importlib import import_module

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

CHIPS = {"rolls": 1, "sc28": 4, "flann": 2}  # how many of each hold the 250 neurons
N_INPUTS, N_CLASSES, POOL_SIZE, N_TESTS = 96, 10, 25, 600
INPUT_HZ = 4000.0  # the inputs share this rate
N_BRAKES, BRAKE_HZ = 6, 700.0  # for each pool; with the inputs they fit sc28's 128 rows
TEST_BRAKE_HZ = 520.0  # less, so that some pool answers even a poor digit
PAUSE_MS, TEST_MS = 40.0, 400.0
FIRST_LESSON_MS, LAST_LESSON_MS = 130.0, 55.0  # shorter lessons overwrite less of what is known
INPUT_MV, BRAKE_MV = 2.05, -1.27  # how far one spike moves a membrane, of 15 mV to threshold
CM_NF, TAU_SYN_MS = 0.1, 2.38

# Without its brakes, a pool's calcium rises above ca_down_max, where synapses only go up, or above
# ca_up_max if it knows the digit well. In a pool that fires though braked, they mostly go down.
# A synapse flips only if several jumps outrun the drift, which is rare: that makes learning slow.
RULE = {
    **{"theta_v": -52.6, "tau_ca": 17.5},
    **{"jump_up": 0.165, "jump_down": 0.14, "drift_up": 0.0078, "drift_down": 0.0009},
    **{"ca_up_min": 0.97, "ca_up_max": 4.2, "ca_down_min": 0.97, "ca_down_max": 1.58},
}


class Retina:
    """ON and OFF cells, which compare a pixel with its mean. The most active ones are kept."""

    def __init__(self, images):
        self.mean = images.mean(axis=0)
        self.kept = np.sort(np.argsort(self._contrast(images).mean(axis=0))[-N_INPUTS:])

    def _contrast(self, images):
        return np.maximum(np.hstack([images - self.mean, self.mean - images]), 0)

    def rates(self, images):
        """In Hz, as [image, input]."""
        contrast = self._contrast(images)[:, self.kept]
        return INPUT_HZ * contrast / contrast.sum(axis=1, keepdims=True)

    def picture(self, values):
        """A value for each input, drawn as ON less OFF."""
        cells = np.zeros(2 * len(self.mean))
        cells[self.kept] = values
        on, off = cells.reshape(2, 8, 8)
        return on - off


def native_neuron(sim, chip):
    """The chip's own cell type, and the weight that moves its membrane by 1 mV."""
    if chip == "flann":
        return sim.IF_constant_leak(cm=CM_NF, i_leak=0.04, tau_refrac=0.5), 1.0
    synapses = {"tau_syn_E": TAU_SYN_MS, "tau_syn_I": TAU_SYN_MS}
    return sim.IF_curr_exp(cm=CM_NF, tau_m=20.0, tau_refrac=0.5, **synapses), CM_NF / TAU_SYN_MS


class Classifier:
    def __init__(self, sim, chip, chip_seed):
        sim.setup(timestep=0.5, chips=CHIPS[chip], chip_seed=chip_seed)
        self.sim = sim
        cell, per_mv = native_neuron(sim, chip)
        self.inputs = sim.Population(N_INPUTS, sim.SpikeSourcePoisson(), label="inputs")
        pools = np.repeat(np.arange(N_CLASSES), POOL_SIZE)
        self.output = sim.Population(len(pools), cell, label="output")

        x = np.random.default_rng(1).integers(2, size=(N_INPUTS, len(pools))).astype(float)
        rule = sim.StopLearningSynapse(w_min=0.0, w_max=INPUT_MV * per_mv, x=x, **RULE)
        self.synapses = sim.Projection(self.inputs, self.output, sim.AllToAllConnector(), rule)

        # The teacher inhibits, since on flann an excitatory synapse would learn like the others.
        self.braked = np.repeat(np.arange(N_CLASSES), N_BRAKES)
        steady = sim.SpikeSourcePoissonRefractory(tau_refrac=1.0)
        self.brakes = sim.Population(len(self.braked), steady, label="brakes")
        own_pool = sim.ArrayConnector(self.braked[:, None] == pools)
        synapse = sim.StaticSynapse(weight=BRAKE_MV * per_mv)
        sim.Projection(self.brakes, self.output, own_pool, synapse, receptor_type="inhibitory")

    def train(self, rates, labels):
        """In the pause before each digit, the last one's calcium decays."""
        self.synapses.set(learning=True)
        self.output.record(None)
        durations = np.linspace(FIRST_LESSON_MS, LAST_LESSON_MS, len(labels)).round()
        for digit, label, duration in zip(rates, labels, durations):
            start = self.sim.get_current_time() + PAUSE_MS
            self.inputs.set(rate=digit, start=start)
            self.brakes.set(rate=BRAKE_HZ * (self.braked != label), start=start)
            self.sim.run(PAUSE_MS + duration)

    def classify(self, rates):
        self.synapses.set(learning=False)
        self.brakes.set(rate=TEST_BRAKE_HZ)
        self.output.record("spikes")
        edges = self.sim.get_current_time() + TEST_MS * np.arange(len(rates) + 1)
        for digit in rates:
            self.inputs.set(rate=digit)
            self.sim.run(TEST_MS)
        trains = self.output.get_data(clear=True).segments[0].spiketrains
        counts = [np.histogram(train.magnitude, edges)[0] for train in trains]
        return np.reshape(counts, (N_CLASSES, POOL_SIZE, -1)).sum(axis=1).argmax(axis=0)


def nearest_mean(images, labels, unseen):
    """The baseline, in software: the class whose mean image is nearest."""
    means = np.array([images[labels == k].mean(axis=0) for k in range(N_CLASSES)])
    return np.linalg.norm(unseen[:, None] - means, axis=2).argmin(axis=1)


def lessons_from(train, labels, n_rounds):
    """Each round has one digit of each class, in a random order."""
    rounds = np.transpose(
        [np.resize(train[labels[train] == k], n_rounds) for k in range(N_CLASSES)]
    )
    return np.random.default_rng(1).permuted(rounds, axis=1).ravel()


def plot(retina, weights, labels, answers, path):
    layout = [[0, 1, 2, 3, 4, "errors", "errors"], [5, 6, 7, 8, 9, "errors", "errors"]]
    figure, panels = plt.subplot_mosaic(layout, figsize=(10, 3.8), layout="constrained")
    shares = (weights > 0).reshape(N_INPUTS, N_CLASSES, POOL_SIZE).mean(axis=2)
    for digit in range(N_CLASSES):
        panels[digit].imshow(retina.picture(shares[:, digit]), cmap="Greys", vmin=-1, vmax=1)
        panels[digit].set(title=f"pool {digit}", xticks=[], yticks=[])
    panels["errors"].imshow(
        np.histogram2d(labels, answers, np.arange(11))[0], cmap="Blues", aspect="auto"
    )
    panels["errors"].set(xlabel="answer", ylabel="digit", xticks=range(10), yticks=range(10))
    figure.suptitle("Potentiated synapses (ON less OFF), and the answers to unseen digits")
    figure.savefig(path)
    plt.close(figure)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip", choices=CHIPS, default="rolls")
    parser.add_argument("--showings", type=int, default=240, help="for each class, in training")
    parser.add_argument("--tests", type=int, default=N_TESTS, help="digits to test on")
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--figure", default="digits.png", help="where to save the plot")
    parser.add_argument("--json", action="store_true", help="print only the results, as JSON")
    options = parser.parse_args(arguments)
    if options.showings < 1 or not 1 <= options.tests <= N_TESTS:
        parser.error(f"--showings must be at least 1, and --tests from 1 to {N_TESTS}")

    images, labels = load_digits(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(labels))
    test, lessons = order[: options.tests], lessons_from(order[N_TESTS:], labels, options.showings)
    sim = import_module(f"pynn_neuromorph.{options.chip}")
    shown = np.unique(lessons)
    retina = Retina(images[shown])
    rates = retina.rates(images)
    classifier = Classifier(sim, options.chip, options.chip_seed)
    untrained = classifier.classify(rates[test])
    classifier.train(rates[lessons], labels[lessons])
    answers = classifier.classify(rates[test])
    baseline = nearest_mean(images[shown], labels[shown], images[test])

    results = {
        "accuracy": round(np.mean(answers == labels[test]), 4),
        "accuracy_untrained": round(np.mean(untrained == labels[test]), 4),
        "accuracy_baseline": round(np.mean(baseline == labels[test]), 4),
        "n_train": len(shown),
        "n_test": len(test),
        "departures": sum(not d["rounding"] for d in sim.get_mapping().to_dict()["deviations"]),
    }
    if options.json:
        print(json.dumps(results))
    else:
        print(sim.get_mapping(), "", *(f"{k}: {v}" for k, v in results.items()), sep="\n")
    weights = classifier.synapses.get("weight", "array")
    plot(retina, weights, labels[test], answers, options.figure)
    sim.end()


if __name__ == "__main__":
    main()
