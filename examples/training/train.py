"""Train a network for one chip, and test it through NIR, as someone without torch would run it.

python train.py mnist --chip dls_full --data FOLDER
python train.py yin_yang --chip flann
"""

import argparse
import time
import warnings

import nir
import tasks
import torch
from recipes import CHIPS, DT, ONE_SPIKE, RECIPES

from pynn_neuromorph import MappingWarning, from_nir, load_backend
from pynn_neuromorph.training import ChipModule

NEW_DIES = range(1, 6)


def train(model, recipe, samples, log=lambda text: None):
    """The class is the read-out with the highest voltage in the last step."""
    n_batches = len(samples.labels) // recipe.batch
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=recipe.weight_decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser,
        recipe.rate,
        recipe.epochs * n_batches,
        pct_start=0.1,
        cycle_momentum=False,
    )
    for epoch in range(recipe.epochs):
        order, total = torch.randperm(len(samples.labels)), 0.0
        for chosen in order[: n_batches * recipe.batch].view(n_batches, -1):
            logits = recipe.sharpness * model(recipe.code(samples.values[chosen]))[:, -1]
            loss = torch.nn.functional.cross_entropy(logits, samples.labels[chosen])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += loss.item()
        log(f"epoch {epoch + 1}: loss {total / n_batches:.3f}")
    return model


def test(graph, chip, recipe, samples, readout_range=None, **options):
    """The accuracy in per cent on one chip, and the network."""
    sim = load_backend(chip)
    sim.setup(timestep=recipe.timestep, chips=1, **options)
    network = from_nir(graph, sim, DT, exporter="nir", readout_range=readout_range)
    parts = [network.run(recipe.code(values)) for values in samples.values.split(2000)]
    classes = torch.cat([torch.tensor(part[:, -1]).argmax(dim=1) for part in parts])
    return 100 * (classes == samples.labels).float().mean().item(), network


def chip_module(chip, recipe, seed=0, **options):
    torch.manual_seed(seed)
    return ChipModule(recipe.graph(), chip, DT, exporter="nir", timestep=recipe.timestep, **options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=RECIPES)
    parser.add_argument("--chip", choices=CHIPS, default="dls_full")
    parser.add_argument("--data", help="MNIST's folder, or a file with Yin-Yang's points")
    parser.add_argument("--any-die", action="store_true", help="train across dies")
    parser.add_argument("--one-spike", action="store_true", help="for each pixel, on dls_full")
    parser.add_argument("--seed", type=int, default=0, help="of the first weights and the order")
    parser.add_argument("--out", help="write the trained graph to this NIR file")
    arguments = parser.parse_args()
    if arguments.task == "mnist" and not arguments.data:
        parser.error("mnist needs --data, the folder with its four files")
    chip, recipe = arguments.chip, RECIPES[arguments.task][arguments.chip]
    if arguments.one_spike:
        if (arguments.task, chip) != ("mnist", "dls_full"):
            parser.error("--one-spike is for mnist on dls_full")
        recipe = ONE_SPIKE
    training_set, test_set = getattr(tasks, arguments.task)(arguments.data)

    began = time.perf_counter()
    die = "any" if arguments.any_die else 0
    model = chip_module(chip, recipe, arguments.seed, chips=1, chip_seed=die)
    graph = train(model, recipe, training_set, print).to_nir()
    print(f"trained in {time.perf_counter() - began:.0f} s")
    if arguments.out:
        nir.write(arguments.out, graph)

    warnings.simplefilter("ignore", MappingWarning)  # the module has told of them
    for die in (0, *NEW_DIES):
        print(f"die {die}: {test(graph, chip, recipe, test_set, chip_seed=die)[0]:.2f} %")


if __name__ == "__main__":
    main()
