"""Learn scikit-learn's handwritten digits with the stop-learning synapses of rolls, sc28 or flann.

Each pixel is a Poisson source with a learning synapse to every neuron. Each digit has a pool of
neurons, and in training a teacher. The pool with most spikes is the answer.
"""

import argparse
import json
from importlib import import_module

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

CHIPS = {"rolls": 1, "sc28": 4, "flann": 2}  # how many of each hold the 250 neurons
N_PIXELS, N_CLASSES, POOL_SIZE, N_TESTS = 64, 10, 25, 600
INK_HZ = 8000.0  # the pixels of a digit share this rate
N_TEACHERS, TEACHER_HZ = 6, 10000.0 / 6  # for each class; with the pixels they fit sc28's 128 rows
PAUSE_MS, LESSON_MS, TEST_MS = 120.0, 120.0, 400.0
WEIGHT = 0.05  # flann has one efficacy for teachers and potentiated synapses
NEURON = {"cm": 0.1, "tau_m": 12.0, "tau_syn_E": 2.0, "tau_refrac": 0.5, "i_offset": -0.42}

# The teacher lifts its pool's calcium above ca_down_max, where synapses only go up. In a pool that
# fires without its teacher, they mostly go down. Small jumps and a slow drift let each synapse
# weigh many digits before it flips.
RULE = {
    **{"w_min": 0.0, "w_max": WEIGHT, "theta_v": -54.5, "tau_ca": 30.0},
    **{"jump_up": 0.0035, "jump_down": 0.008, "drift_up": 5e-7, "drift_down": 5e-7},
    **{"ca_up_min": 2.5, "ca_up_max": 13.0, "ca_down_min": 2.5, "ca_down_max": 5.5},
}


class Classifier:
    def __init__(self, sim, chips, chip_seed):
        sim.setup(timestep=0.5, chips=chips, chip_seed=chip_seed)
        self.sim = sim
        self.pixels = sim.Population(N_PIXELS, sim.SpikeSourcePoisson(), label="pixels")
        pools = np.repeat(np.arange(N_CLASSES), POOL_SIZE)
        self.output = sim.Population(len(pools), sim.IF_curr_exp(**NEURON), label="output")

        x = np.random.default_rng(1).uniform(0.05, 1.0, (N_PIXELS, len(pools)))
        rule = sim.StopLearningSynapse(x=x, **RULE)
        self.synapses = sim.Projection(self.pixels, self.output, sim.AllToAllConnector(), rule)

        self.taught = np.repeat(np.arange(N_CLASSES), N_TEACHERS)
        self.teachers = sim.Population(len(self.taught), sim.SpikeSourcePoisson(), label="teachers")
        own_pool = sim.ArrayConnector(self.taught[:, None] == pools)
        sim.Projection(self.teachers, self.output, own_pool, sim.StaticSynapse(weight=WEIGHT))

    def show(self, image, duration, pause=0.0):
        start = self.sim.get_current_time() + pause
        self.pixels.set(rate=INK_HZ * image / image.sum(), start=start)
        self.sim.run(pause + duration)

    def train(self, images, labels):
        """In the pause before each digit, calcium settles to the new teacher signal."""
        self.synapses.set(learning=True)
        self.output.record(None)
        for image, label in zip(images, labels):
            self.teachers.set(rate=TEACHER_HZ * (self.taught == label))
            self.show(image, LESSON_MS, PAUSE_MS)

    def classify(self, images):
        self.synapses.set(learning=False)
        self.teachers.set(rate=0.0)
        self.output.record("spikes")
        edges = self.sim.get_current_time() + TEST_MS * np.arange(len(images) + 1)
        for image in images:
            self.show(image, TEST_MS)
        trains = self.output.get_data(clear=True).segments[0].spiketrains
        counts = [np.histogram(train.magnitude, edges)[0] for train in trains]
        return np.reshape(counts, (N_CLASSES, POOL_SIZE, -1)).sum(axis=1).argmax(axis=0)


def lessons_from(train, labels, n_rounds):
    """Each round has one digit of each class, in a random order."""
    rounds = np.transpose(
        [np.resize(train[labels[train] == k], n_rounds) for k in range(N_CLASSES)]
    )
    return np.random.default_rng(1).permuted(rounds, axis=1).ravel()


def plot(weights, labels, answers, path):
    layout = [[0, 1, 2, 3, 4, "errors", "errors"], [5, 6, 7, 8, 9, "errors", "errors"]]
    figure, panels = plt.subplot_mosaic(layout, figsize=(10, 3.8), layout="constrained")
    shares = (weights > 0).reshape(8, 8, N_CLASSES, POOL_SIZE).mean(axis=3)
    for digit in range(N_CLASSES):
        panels[digit].imshow(shares[:, :, digit], cmap="Greys", vmin=0, vmax=1)
        panels[digit].set(title=f"pool {digit}", xticks=[], yticks=[])
    panels["errors"].imshow(
        np.histogram2d(labels, answers, np.arange(11))[0], cmap="Blues", aspect="auto"
    )
    panels["errors"].set(xlabel="answer", ylabel="digit", xticks=range(10), yticks=range(10))
    figure.suptitle("Each pool's potentiated synapses, and the answers to unseen digits")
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
    classifier = Classifier(sim, CHIPS[options.chip], options.chip_seed)
    untrained = classifier.classify(images[test])
    classifier.train(images[lessons], labels[lessons])
    answers = classifier.classify(images[test])

    results = {
        "accuracy": round(np.mean(answers == labels[test]), 4),
        "accuracy_untrained": round(np.mean(untrained == labels[test]), 4),
        "n_train": len(np.unique(lessons)),
        "n_test": len(test),
    }
    if options.json:
        print(json.dumps(results))
    else:
        print(sim.get_mapping(), "", *(f"{k}: {v}" for k, v in results.items()), sep="\n")
    plot(classifier.synapses.get("weight", "array"), labels[test], answers, options.figure)
    sim.end()


if __name__ == "__main__":
    main()
