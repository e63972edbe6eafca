"""Table III: how often the processor gets through the whole array."""

import argparse
import warnings

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.dls as sim
from pynn_neuromorph import MappingWarning, ppu

CYCLES_PER_MS = 500  # of biological time
PAPER = {(False, 6): 5122, (False, 12): 4074, (True, 6): 11957, (True, 12): 6245}  # cycles


def counting_stdp(with_adc):
    """Equations 17 and 18. Without the ADC, the program takes its two codes from memory."""

    def rule(synapse):
        if with_adc:
            signal = synapse.causal - synapse.anticausal
            synapse.reset_traces()
        else:
            signal = (synapse.memory.plus >> 1) - (synapse.memory.minus >> 1)
        weight, rate = synapse.weight, ppu.fraction(0.4)
        factor = ppu.where(signal > 0, rate * (ppu.fraction(1) - weight), rate * weight)
        synapse.weight = weight + factor * signal
        synapse.neuron.memory.sweeps += 1

    return rule


def measure(with_adc, weight_bits):
    """The ms from one sweep to the next, with every synapse in use."""
    sim.setup(timestep=0.01)
    sources = sim.Population(32 * 6 // weight_bits, sim.SpikeSourceArray())
    cells = sim.Population(64, sim.IF_curr_exp())
    synapse = sim.PPUSynapse(counting_stdp(with_adc), weight_bits=weight_bits)
    projection = sim.Projection(sources, cells, sim.AllToAllConnector(), synapse)
    projection.record("sweeps", connections=[0])
    sim.run(100.0)
    count = projection.get_data().segments[0].analogsignals[0]
    return np.diff(count.times.magnitude[1:][np.diff(count.magnitude[:, 0]) > 0]).mean()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", default="table3.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    warnings.simplefilter("ignore", MappingWarning)
    results = {case: measure(*case) * CYCLES_PER_MS for case in PAPER}
    names = [f"{bits} bit, {'with' if with_adc else 'no'} ADC" for with_adc, bits in PAPER]
    for name, (case, cycles) in zip(names, results.items()):
        rate = 1000 * CYCLES_PER_MS / cycles
        print(f"{name}: {cycles:.0f} cycles (paper: {PAPER[case]}), {rate:.1f} updates a second")
    figure, panel = plt.subplots(layout="constrained")
    panel.bar(names, list(PAPER.values()), -0.4, align="edge", label="paper")
    panel.bar(names, list(results.values()), 0.4, align="edge", label="measured")
    panel.set(ylabel="cycles for one sweep")
    panel.legend()
    figure.savefig(options.figure)
    return results


if __name__ == "__main__":
    main()
