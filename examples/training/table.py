"""Print the table of docs/training.md: each network in software, imported, and trained on its chip.

python table.py MNIST_FOLDER [--yin-yang FILE]
"""

import argparse
import warnings

import tasks
import torch
from matplotlib.ticker import EngFormatter
from recipes import CHIPS, RECIPES
from train import chip_module, test, train

from pynn_neuromorph import MappingWarning

HEADS = ("Task", "Chip", "Network", "In software", "Imported", "Trained on it", "Time", "Energy")
HEADROOM = 1.1


def in_software(recipe, training_set, test_set):
    """Without effects, dls_full steps the graph's own equations. Only the weights are trained."""
    model = chip_module("dls_full", recipe, effects="none")
    model.log_tau_m.requires_grad_(False)
    train(model, recipe, training_set).eval()
    with torch.no_grad():
        highest = model(recipe.code(training_set.values[:2000])).max().item()
        parts = [model(recipe.code(values))[:, -1] for values in test_set.values.split(2000)]
    graph = model.to_nir()
    graph.metadata = {}  # as from any other tool
    accuracy = 100 * (torch.cat(parts).argmax(dim=1) == test_set.labels).float().mean().item()
    return accuracy, graph, HEADROOM * highest


def row(task, chip, training_set, test_set):
    recipe = RECIPES[task][chip]
    software, graph, readout_range = in_software(recipe, training_set, test_set)
    as_it_is, _ = test(graph, chip, recipe, test_set, readout_range, synapse_loss=True)
    model = train(chip_module(chip, recipe, chips=1), recipe, training_set)
    trained, network = test(model.to_nir(), chip, recipe, test_set)
    seconds, joules = (network.workload()[name] for name in ("silicon_time_s", "energy_j"))
    return (
        {"mnist": "MNIST", "yin_yang": "Yin-Yang"}[task],
        f"`{chip}`",
        "-".join(map(str, recipe.sizes)),
        *(f"{accuracy:.1f} %" for accuracy in (software, as_it_is, trained)),
        EngFormatter("s")(seconds),
        "unknown" if joules is None else EngFormatter("J", places=0)(joules),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mnist", help="the folder with MNIST's four files")
    parser.add_argument("--yin-yang", help="a file with its points; else they are drawn")
    arguments = parser.parse_args()
    sets = {"mnist": tasks.mnist(arguments.mnist), "yin_yang": tasks.yin_yang(arguments.yin_yang)}
    warnings.simplefilter("ignore", MappingWarning)
    print(f"| {' | '.join(HEADS)} |\n{'|---' * len(HEADS)}|")
    for task in RECIPES:
        for chip in CHIPS:
            print(f"| {' | '.join(row(task, chip, *sets[task]))} |", flush=True)


if __name__ == "__main__":
    main()
