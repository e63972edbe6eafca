"""Figures 6 to 8 of Camilleri et al. (2007): one synapse is reconfigured while the chip runs."""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.flann as sim

HALF_MS = 150.0
AER_MS = np.arange(7.0, 2 * HALF_MS, 37.0)
SYNAPSE = (0, 1)  # the column of neuron 0, on the dendrite of neuron 1
FIGURES = {
    "6: potentiated to depressed": ("potentiated", 0),
    "7: excitatory to inhibitory": ("inhibitory", 1),
    "8: recurrent to AER": ("recurrent", 0),
}


def record(register, bit):
    """Neuron 0 fires regularly, and neuron 1 listens. Half way, the bit is written."""
    sim.setup()
    cell = sim.IF_constant_leak(i_leak=0.0, v_floor=-80.0, v_thresh=-40.0, i_offset=[1.2, 0.0])
    neurons = sim.Population(2, cell)
    outside = sim.Population(1, sim.SpikeSourceArray(spike_times=AER_MS))
    synapse = sim.StopLearningSynapse(w_min=0.4, w_max=1.5, x=1.0, learning=False)
    sim.Projection(outside, neurons[1:], sim.AllToAllConnector(), synapse)
    neurons.record(["spikes", "v"])
    (chip,) = sim.get_chips()
    chip.write("recurrent", SYNAPSE, 1)
    sim.run(HALF_MS)
    chip.write(register, SYNAPSE, bit)
    sim.run(HALF_MS)
    segment = neurons.get_data().segments[0]
    return segment.analogsignals[0][:, 1], segment.spiketrains[0].magnitude


def main():
    figure, panels = plt.subplots(3, sharex=True, figsize=(7, 7), layout="constrained")
    jumps = {}
    for axes, (title, write) in zip(panels, FIGURES.items()):
        v, spikes = record(*write)
        change = np.diff(v.magnitude[:, 0])
        steps = np.flatnonzero(np.abs(change) > 0.15)  # well above the noise
        times, sizes = v.times.magnitude[steps], change[steps]
        jumps[write[0]] = times, sizes, spikes
        early = times < HALF_MS
        print(
            f"figure {title}: {early.sum()} jumps of {sizes[early].mean():.2f} mV, "
            f"then {(~early).sum()} of {sizes[~early].mean():.2f} mV"
        )
        axes.plot(v.times, v)
        axes.plot(spikes, np.full(len(spikes), -68.0), "|", label="neuron 0")
        axes.plot(AER_MS, np.full(len(AER_MS), -70.0), "|", label="AER")
        axes.axvline(HALF_MS, color="grey", linestyle="--")
        axes.set(title=f"figure {title}", ylabel="v (mV)")
    panels[0].legend(loc="upper left")
    panels[-1].set(xlabel="time (ms)")
    figure.savefig("flann_figures6_to_8.png")
    return jumps


if __name__ == "__main__":
    main()
