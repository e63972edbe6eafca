"""Figure 14: the current of 96 synapses at each of the 64 weight codes."""

import argparse
import warnings

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.dls as sim
from pynn_neuromorph import MappingWarning

CODES, ROWS, COLUMNS = np.arange(64), 32, 3
FULL_SCALE_NA = 63 * 11.52  # sets the gain that the paper's chip had
PAPER = {"offset (nA)": 22.79, "step (nA)": 11.52, "mean INL": 1.06, "worst INL": 4.83}


def measure(chip_seed):
    """In nA, as [code, synapse]. The rows get a spike in turn, and each current has died away."""
    sim.setup(timestep=1.0, chip_seed=chip_seed)
    times = 1.0 + 3 * np.arange(len(CODES) * ROWS).reshape(-1, ROWS).T
    sources = sim.Population(ROWS, sim.SpikeSourceArray(spike_times=times.tolist()))
    cells = sim.Population(COLUMNS, sim.IF_curr_exp(tau_syn_E=0.1))
    sim.Projection(sources, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=FULL_SCALE_NA))
    cells.record("isyn_exc")
    for code in CODES:
        sim.get_chips()[0].write("weight", ..., code)
        sim.run(3 * ROWS)
    currents = cells.get_data().segments[0].analogsignals[0].magnitude
    return currents[2::3].reshape(len(CODES), -1)


def analyse(currents):
    """The straight line through all points, and their distances from it in steps."""
    step, offset = np.polyfit(CODES, currents.mean(axis=1), 1)
    distances = abs((currents - offset) / step - CODES[:, None])
    return offset, step, distances.mean(), distances.max()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dies", type=int, default=10, help="how many dies to measure")
    parser.add_argument("--figure", default="figure14.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    warnings.simplefilter("ignore", MappingWarning)
    dies = [measure(seed) for seed in range(options.dies)]
    results = dict(zip(PAPER, np.transpose([analyse(currents) for currents in dies])))
    for name, values in results.items():
        print(f"{name}: {values.mean():.2f} ± {values.std():.2f} (paper: {PAPER[name]})")
    offset, step, *_ = analyse(dies[0])
    figure, panel = plt.subplots(layout="constrained")
    panel.plot(CODES, dies[0], ".", color="0.7", markersize=2)
    panel.plot(CODES, dies[0].mean(axis=1), "b+", CODES, offset + step * CODES, "c")
    panel.set(title="Weight converters of die 0", xlabel="code", ylabel="current (nA)")
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
