"""A perceptron with one hidden layer, trained on scikit-learn's digits and run as a rate code."""

import json
import sys

import numpy as np
import pyNN.nest as sim
from sklearn.datasets import load_digits
from sklearn.neural_network import MLPClassifier

trial = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 0
images, labels = load_digits(return_X_y=True)
images = images / 16
model = MLPClassifier([48], alpha=0.03, max_iter=400, random_state=0).fit(
    images[:1200], labels[:1200]
)
hidden_top = np.percentile(
    np.maximum(images[:1200] @ model.coefs_[0] + model.intercepts_[0], 0), 99.9
)
shown = np.random.default_rng(trial).permutation(np.arange(1200, 1797) if trial else 1200)[:300]
TOP_HZ, SHOW_MS, CHARGE_PC = 200.0, 150.0, 15.0

sim.setup(timestep=0.5, rng_seed=trial + 1)
cell = {"cm": 1.0, "tau_m": 50.0, "tau_syn_E": 2.0, "tau_syn_I": 2.0, "tau_refrac": 0.5}
layers = [sim.Population(64, sim.SpikeSourcePoisson(), label="pixels")]
scales = (1.0, hidden_top, 10.0)
for k, name in enumerate(("hidden", "output")):
    offset = model.intercepts_[k] / scales[k + 1] * TOP_HZ / 1000 * CHARGE_PC + 0.15
    layer = sim.Population(len(offset), sim.IF_curr_exp(i_offset=offset, **cell), label=name)
    w = model.coefs_[k] * scales[k] / scales[k + 1] * CHARGE_PC / cell["tau_syn_E"]
    for receptor, chosen in (("excitatory", w > 0), ("inhibitory", w < 0)):
        rows = [(i, j, w[i, j], 1.0) for i, j in zip(*np.nonzero(chosen))]
        sim.Projection(layers[-1], layer, sim.FromListConnector(rows), receptor_type=receptor)
    layers.append(layer)
layers[-1].record("spikes")
for image in images[shown]:
    layers[0].set(rate=TOP_HZ * image)
    for layer in layers[1:]:
        layer.initialize(v=-65.0)
    sim.run(SHOW_MS)

trains = layers[-1].get_data().segments[0].spiketrains
counts = np.array(
    [np.histogram(t.magnitude, SHOW_MS * np.arange(len(shown) + 1))[0] for t in trains]
)
accuracy = np.mean(counts.argmax(axis=0) == labels[shown])
perceptron = model.score(images[shown], labels[shown])
print(
    json.dumps(
        {
            "works": bool(accuracy >= perceptron - 0.06),
            "accuracy": round(accuracy, 3),
            "perceptron": round(perceptron, 3),
        }
    )
)
sim.end()
