"""One ROLLS chip learns to tell cars from motorbikes: section 3.2 of Qiao et al. (2015).

An event camera sees the pictures. Fixed random synapses feed 128 hidden neurons, and learning
synapses feed a pool of output neurons for each class. The pool with most spikes is the answer.
"""

import argparse
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.rolls as sim
from pynn_neuromorph.events import EventCamera, load_pictures

CALTECH_CLASSES = ("car_side", "Motorbikes")
N_HIDDEN = N_OUTPUT = 128
PATCH = 8  # pixels a side that feed one input of the chip
PAUSE_MS, SHOW_MS = 60.0, 120.0  # in the pause, calcium settles to the new teacher signal
N_TEACHERS, TEACHER_HZ, TEACHER_NA = 10, 1000.0, 0.06  # for each class
NEURON = {"cm": 0.1, "tau_syn_E": 1.0, "tau_syn_I": 1.0}
LEARNED_NA, BALANCE_NA = 0.12, -0.075

# The teacher lifts its pool's calcium above ca_down_max, where synapses only go up, or above
# ca_up_max if the pool knows the picture well. In a pool that fires untaught, they mostly go down.
RULE = {
    **{"theta_v": -52.6, "tau_ca": 17.5},
    **{"jump_up": 0.14, "jump_down": 0.12, "drift_up": 0.0078, "drift_down": 0.0009},
    **{"ca_up_min": 0.97, "ca_up_max": 5.0, "ca_down_min": 0.97, "ca_down_max": 3.0},
}


class Classifier:
    def __init__(self, n_classes, chip_seed):
        sim.setup(timestep=0.5, chips=1, chip_seed=chip_seed)
        self.n_classes = n_classes
        self.camera = EventCamera(threshold=0.12)
        self.retina = sim.Population((128 // PATCH) ** 2, sim.SpikeSourceArray(), label="retina")
        comparer = sim.IF_curr_exp(**NEURON, tau_m=8.0, tau_refrac=8.0)
        hidden = sim.Population(N_HIDDEN, comparer, label="hidden")
        cell = sim.IF_curr_exp(**NEURON, tau_m=20.0, tau_refrac=0.5)
        self.output = sim.Population(N_OUTPUT // n_classes * n_classes, cell, label="output")
        self.output.record("spikes")

        # A hidden neuron compares two random patches: one excites it, and one inhibits it.
        for seed, receptor, weight in ((1, "excitatory", 4.0), (2, "inhibitory", -4.0)):
            one_patch = sim.FixedNumberPreConnector(1, rng=sim.NumpyRNG(seed))
            synapse = sim.StaticSynapse(weight=weight)
            sim.Projection(self.retina, hidden, one_patch, synapse, receptor_type=receptor)

        x = np.random.default_rng(1).random((N_HIDDEN, self.output.size))
        rule = sim.StopLearningSynapse(w_min=0.0, w_max=LEARNED_NA, x=x, **RULE)
        self.synapses = sim.Projection(hidden, self.output, sim.AllToAllConnector(), rule)
        # Fixed inhibition beside each learning synapse makes a depressed one count against a class.
        balance = sim.StaticSynapse(weight=BALANCE_NA)
        sim.Projection(
            hidden, self.output, sim.AllToAllConnector(), balance, receptor_type="inhibitory"
        )

        self.taught = np.repeat(np.arange(n_classes), N_TEACHERS)
        self.teachers = sim.Population(len(self.taught), sim.SpikeSourcePoisson(), label="teachers")
        pools = np.repeat(np.arange(n_classes), N_OUTPUT // n_classes)
        own_pool = sim.ArrayConnector(self.taught[:, None] == pools)
        sim.Projection(self.teachers, self.output, own_pool, sim.StaticSynapse(weight=TEACHER_NA))

    def show(self, picture):
        events = self.camera.see(picture, SHOW_MS)
        start = sim.get_current_time() + PAUSE_MS
        self.retina.set(spike_times=events.spike_times(pool=PATCH, start=start))
        sim.run(PAUSE_MS + SHOW_MS)

    def train(self, pictures, labels):
        self.synapses.set(learning=True)
        for picture, label in zip(pictures, labels):
            self.teachers.set(rate=TEACHER_HZ * (self.taught == label))
            self.show(picture)

    def respond(self, pictures):
        """The rates in Hz as [picture, pool], without a teacher and without learning."""
        self.synapses.set(learning=False)
        self.teachers.set(rate=0.0)
        onsets = sim.get_current_time() + PAUSE_MS + (PAUSE_MS + SHOW_MS) * np.arange(len(pictures))
        for picture in pictures:
            self.show(picture)
        trains = self.output.get_data(clear=True).segments[0].spiketrains
        counts = [
            np.diff(np.searchsorted(t.magnitude, [onsets, onsets + SHOW_MS]).T) for t in trains
        ]
        by_pool = np.reshape(counts, (self.n_classes, -1, len(pictures)))
        return by_pool.mean(axis=1).T / (SHOW_MS / 1000)


def split(labels, most_tests):
    """Indices for training and for testing. Both are balanced, and the classes take turns."""
    rng, size = np.random.default_rng(0), np.bincount(labels).min()
    members = [rng.permutation(np.flatnonzero(labels == k))[:size] for k in np.unique(labels)]
    rounds, n_tests = np.transpose(members), min(most_tests, size // 2)
    return rounds[n_tests:].ravel(), rounds[:n_tests].ravel()


def corner_baseline(pixels, labels, train, test):
    """The baseline, in software: the nearest class mean of the corner pixel that trains best."""
    corners = pixels[:, [0, 0, -1, -1], [0, -1, 0, -1]]
    means = np.array([corners[train][labels[train] == k].mean(axis=0) for k in np.unique(labels)])
    correct = np.abs(corners[:, None] - means).argmin(axis=1) == labels[:, None]
    return correct[test, correct[train].mean(axis=0).argmax()].mean()


def plot(pictures, test, untrained, trained, path):
    figure, panels = plt.subplots(2, sharex=True, sharey=True, layout="constrained")
    order = np.argsort(pictures.labels[test], kind="stable")
    names = [name.replace("$", r"\$") for name in pictures.classes]
    size = len(test) // len(names)
    for panel, title, rates in zip(panels, ("untrained", "trained"), (untrained, trained)):
        lines = panel.plot(rates[order], ".")
        panel.set(title=title, ylabel="rate of a pool (Hz)")
        for edge in range(size, len(test), size):
            panel.axvline(edge - 0.5, color="grey", linewidth=0.5)
    figure.legend(lines, names, title="pool", loc="outside right upper")
    panels[-1].set_xticks(size * (np.arange(len(names)) + 0.5) - 0.5, names)
    panels[-1].set_xlabel("test pictures")
    figure.savefig(path)
    plt.close(figure)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="has a sub-folder for each class")
    parser.add_argument("--classes", nargs="+", help="default: cars and motorbikes, or else all")
    parser.add_argument("--showings", type=int, default=146, help="for each class, in training")
    parser.add_argument("--tests", type=int, default=50, help="pictures of each class to test on")
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--figure", default="classifier.png", help="where to save the plot")
    parser.add_argument("--json", action="store_true", help="print only the results, as JSON")
    options = parser.parse_args(arguments)
    if min(options.showings, options.tests) < 1:
        parser.error("--showings and --tests must be at least 1")
    if not options.classes and all((options.data / name).is_dir() for name in CALTECH_CLASSES):
        options.classes = CALTECH_CLASSES
    try:
        pictures = load_pictures(options.data, classes=options.classes)
    except (OSError, ValueError) as error:
        parser.exit(1, f"{error}\n")
    n_classes, labels = len(pictures.classes), pictures.labels
    if not 2 <= n_classes <= N_OUTPUT or np.bincount(labels).min() < 2:
        parser.exit(1, f"{options.data} needs 2 to {N_OUTPUT} classes of two or more pictures.\n")

    train, test = split(labels, options.tests)
    lessons = np.resize(train, options.showings * n_classes)
    classifier = Classifier(n_classes, options.chip_seed)
    untrained = classifier.respond(pictures.pixels[test])
    classifier.train(pictures.pixels[lessons], labels[lessons])
    trained = classifier.respond(pictures.pixels[test])

    results = {
        "accuracy": round(np.mean(trained.argmax(axis=1) == labels[test]), 4),
        "accuracy_untrained": round(np.mean(untrained.argmax(axis=1) == labels[test]), 4),
        "accuracy_baseline": round(corner_baseline(pictures.pixels, labels, train, test), 4),
        "n_train": len(np.unique(lessons)),
        "n_test": len(test),
        "departures": sum(not d["rounding"] for d in sim.get_mapping().to_dict()["deviations"]),
    }
    if options.json:
        print(json.dumps(results))
    else:
        print(sim.get_mapping(), "", *(f"{k}: {v}" for k, v in results.items()), sep="\n")
    plot(pictures, test, untrained, trained, options.figure)
    sim.end()


if __name__ == "__main__":
    main()
