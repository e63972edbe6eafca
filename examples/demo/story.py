"""A network works in software, breaks on a chip, and is mended by `fit`. `make demo` runs this."""

import argparse
import warnings
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from chain import GROUP_SIZE, N_GROUPS, ONSETS_MS, run_chain

from pynn_neuromorph import MappingWarning, fit

NEW_INPUT = 1  # the fit sees the packets of seed 0


def spikes_on(chip, **options):
    sim = import_module(f"pynn_neuromorph.{chip}")
    sim.setup(timestep=0.1, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MappingWarning)  # the fit's report lists the departures
        return run_chain(sim, NEW_INPUT)


def arrivals(trains):
    """The last group's spikes, in ms since the packet before each."""
    times = np.concatenate(trains[-GROUP_SIZE:])
    return times - ONSETS_MS[np.searchsorted(ONSETS_MS[1:], times)]


def in_words(trains):
    delays = arrivals(trains)
    if not len(delays):
        return "no spike arrives"
    return f"{len(delays)} spikes arrive, after {delays.mean():.0f} ms"


def draw(runs, path):
    figure, panels = plt.subplots(1, 3, sharey=True, figsize=(11, 2.9), layout="constrained")
    for axes, (title, trains), colour in zip(panels, runs.items(), ("C0", "C3", "C2")):
        neurons = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        colours = np.where(neurons < GROUP_SIZE, "grey", colour)
        axes.scatter(np.concatenate(trains), neurons, s=5, c=colours, linewidths=0)
        axes.set(title=f"{title}\n{in_words(trains)}", xlabel="time (ms)", xlim=(0, 400))
        axes.spines[["top", "right"]].set_visible(False)
    names = ["input", *(f"group {number + 1}" for number in range(N_GROUPS))]
    panels[0].set_yticks(GROUP_SIZE * (np.arange(len(names)) + 0.5), names)
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chip", default="rolls")
    parser.add_argument("--chip-seed", type=int, default=0, help="which die")
    parser.add_argument("--figure", default="demo.png", help="where to save the plot")
    parser.add_argument("--out", type=Path, default=Path("build/demo"), help="for the fit")
    options = parser.parse_args(arguments)
    chip, die, runs = options.chip, options.chip_seed, {}

    def show(title, trains):
        runs[title] = trains
        print(f"  {title + ':':25}{in_words(trains)}", flush=True)

    print(f"Two strong and two weak packets of spikes enter a chain of {N_GROUPS} groups.")
    show("In software", spikes_on("dls_full", effects="none"))
    show(f"On the {chip} chip", spikes_on(chip, chip_seed=die))
    report = fit(Path(__file__).with_name("chain.py"), chip, options.out, chip_seed=die)
    show("After neuromorph fit", spikes_on(chip, chip_seed=die, fit=options.out / "fit.npz"))
    kept = dict.fromkeys(remedy["name"] for remedy in report["remedies"] if remedy["kept"])
    print(f"The fit was made on other packets. Its remedies: {', '.join(kept) or 'none'}.")
    draw(runs, options.figure)
    print(f"The picture is {options.figure}, and the report {options.out / 'report.html'}.")
    return runs


if __name__ == "__main__":
    main()
