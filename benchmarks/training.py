"""An epoch of MNIST on one dls_full chip, against the same network in snnTorch.

python -m benchmarks.training MNIST_FOLDER
"""

import argparse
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
    """Step by step, as in snnTorch's tutorials. One product for all steps is no faster."""

    def __init__(self):
        super().__init__()
        n_inputs, n_hidden, n_classes = RECIPE.sizes
        hidden, last = (1 - 1 / tau for tau in RECIPE.taus)
        self.fc1 = torch.nn.Linear(n_inputs, n_hidden, bias=False)
        self.fc2 = torch.nn.Linear(n_hidden, n_classes, bias=False)
        self.hidden = snntorch.Leaky(hidden, spike_grad=fast_sigmoid(3), reset_mechanism="zero")
        self.last = snntorch.Leaky(last, reset_mechanism="none")

    def forward(self, x):
        v, out, outputs = self.hidden.reset_mem(), self.last.reset_mem(), []
        for step in x.unbind(1):
            spikes, v = self.hidden(self.fc1(step), v)
            _, out = self.last(self.fc2(spikes), out)
            outputs.append(out)
        return torch.stack(outputs, dim=1)


def seconds_for(model, optimiser, batches):
    began = perf_counter()
    for spikes, labels in batches:
        loss = torch.nn.functional.cross_entropy(model(spikes)[:, -1], labels)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return perf_counter() - began


def epoch(samples, code):
    """The seconds on the chip, and in snnTorch."""
    models = [example.chip_module("dls_full", RECIPE, chips=1), InSnnTorch()]
    optimisers = [torch.optim.Adam(model.parameters(), 2e-3) for model in models]
    batches = list(zip(samples.values.split(RECIPE.batch), samples.labels.split(RECIPE.batch)))
    turns = [batches[n : n + BATCHES_IN_A_TURN] for n in range(0, len(batches), BATCHES_IN_A_TURN)]
    seconds = []
    for turn in (batches[:1], *turns):  # the first loads the kernel, and does not count
        spikes = [(code(values), labels) for values, labels in turn]
        seconds.append([seconds_for(*pair, spikes) for pair in zip(models, optimisers)])
    return [sum(column) for column in zip(*seconds[1:])]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mnist", help="the folder with MNIST's four files")
    samples, _ = tasks.mnist(parser.parse_args().mnist)
    print("| Input | An epoch | Over snnTorch's |\n|---|---|---|")
    codes = {
        "rates, in 10 steps": RECIPE.code,
        "one spike each, in 24 steps": recipes.ONE_SPIKE.code,
    }
    for name, code in codes.items():
        ours, theirs = epoch(samples, code)
        print(f"| {name} | {ours:.1f} s | {ours / theirs:.1f}× |", flush=True)


if __name__ == "__main__":
    main()
