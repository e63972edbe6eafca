"""An epoch of MNIST on one dls_full chip, against the same network in snnTorch.

python -m benchmarks.training MNIST_FOLDER
"""

import argparse
import math
import sys
from importlib import import_module
from pathlib import Path
from time import perf_counter

import snntorch
import torch
from snntorch.surrogate import fast_sigmoid

sys.path.insert(0, str(Path(__file__).parents[1] / "examples" / "training"))
tasks, recipes, example = map(import_module, ("tasks", "recipes", "train"))
RECIPE = recipes.RECIPES["mnist"]["dls_full"]
BATCHES_IN_A_TURN = 20  # the models take turns, so that a busy moment meets all of them


class InSnnTorch(torch.nn.Module):
    """Each layer takes all steps in one product, which is the faster way to write it."""

    def __init__(self):
        super().__init__()
        n_inputs, n_hidden, n_classes = RECIPE.sizes
        hidden, last = (1 - 1 / tau for tau in RECIPE.taus)
        self.fc1 = torch.nn.Linear(n_inputs, n_hidden, bias=False)
        self.fc2 = torch.nn.Linear(n_hidden, n_classes, bias=False)
        self.hidden = snntorch.Leaky(hidden, spike_grad=fast_sigmoid(3), reset_mechanism="zero")
        self.last = snntorch.Leaky(last, reset_mechanism="none")

    def forward(self, x):
        spikes = through_time(self.hidden, self.fc1(x), 0)
        return through_time(self.last, self.fc2(spikes), 1)


def through_time(cells, currents, output):
    v, results = torch.zeros_like(currents[:, 0]), []
    for current in currents.unbind(1):
        spikes, v = cells(current, v)
        results.append((spikes, v)[output])
    return torch.stack(results, dim=1)


def seconds_for(model, optimiser, batches):
    began = perf_counter()
    for spikes, labels in batches:
        loss = torch.nn.functional.cross_entropy(model(spikes)[:, -1], labels)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mnist", help="the folder with MNIST's four files")
    samples, _ = tasks.mnist(parser.parse_args().mnist)
    models = {
        "snnTorch": InSnnTorch(),
        "one die": example.chip_module("dls_full", RECIPE, chips=1),
        '`chip_seed="any"`': example.chip_module("dls_full", RECIPE, chips=1, chip_seed="any"),
    }
    optimisers = {name: torch.optim.Adam(own.parameters(), 2e-3) for name, own in models.items()}
    seconds = dict.fromkeys(models, 0.0)
    batches = list(zip(samples.values.split(RECIPE.batch), samples.labels.split(RECIPE.batch)))
    for turn in (0, *range(math.ceil(len(batches) / BATCHES_IN_A_TURN))):
        own = batches[turn * BATCHES_IN_A_TURN :][:BATCHES_IN_A_TURN]
        spikes = [(RECIPE.code(values), labels) for values, labels in own]
        if turn == 0:  # its first time has loaded the kernels, and does not count
            seconds = dict.fromkeys(models, 0.0)
        for name, model in models.items():
            seconds[name] += seconds_for(model, optimisers[name], spikes)
    print(f"| On {torch.get_num_threads()} threads | An epoch | Against snnTorch |\n|---|---|---|")
    for name, own in seconds.items():
        print(f"| {name} | {own:.1f} s | {own / seconds['snnTorch']:.2f}× |")


if __name__ == "__main__":
    main()
