"""The rate of F-LANN's neuron under Poisson input, against Fusi and Mattia (1999)."""

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.flann as sim

JUMP_MV, INPUT_HZ, THRESHOLD_MV, REFRACTORY_MS = 0.15, 10_000.0, 15.0, 2.0
MEAN_INPUT = JUMP_MV * INPUT_HZ / 1000  # mV per ms
VARIANCE = JUMP_MV * MEAN_INPUT
SETTLING_MS = 2000.0


def formula(drift):
    """In Hz, for a reset to the floor."""
    noise = VARIANCE / (2 * drift**2) * np.expm1(-2 * drift * THRESHOLD_MV / VARIANCE)
    return 1000 / (REFRACTORY_MS + THRESHOLD_MV / drift + noise)


def rate(drift, duration):
    sim.setup(effects="none")
    cell = sim.IF_constant_leak(i_leak=MEAN_INPUT - drift, tau_refrac=REFRACTORY_MS)
    neurons = sim.Population(128, cell)
    sources = sim.Population(128, sim.SpikeSourcePoisson(rate=INPUT_HZ))
    sim.Projection(sources, neurons, sim.OneToOneConnector(), sim.StaticSynapse(weight=JUMP_MV))
    sim.run(SETTLING_MS)
    neurons.record("spikes")
    sim.run(duration)
    return 1000 * neurons.mean_spike_count() / duration


def main(drifts=(-0.005, 0.005, 0.02, 0.05, 0.1, 0.3, 1.0), duration=30_000.0):
    rates = [rate(drift, duration) for drift in drifts]
    for drift, measured in zip(drifts, rates):
        expected = formula(drift)
        print(
            f"drift {drift:g} mV/ms: {measured:.3g} Hz, formula {expected:.3g} Hz "
            f"({100 * (measured / expected - 1):+.1f} %)"
        )
    figure, axes = plt.subplots(layout="constrained")
    dense = np.linspace(min(drifts), max(drifts), 1000)
    axes.plot(dense, formula(dense), label="Fusi and Mattia")
    axes.plot(drifts, rates, "o", label="flann")
    axes.set_xscale("symlog", linthresh=0.01)
    axes.set(xlabel="mean input less leak (mV/ms)", ylabel="rate (Hz)", yscale="log")
    axes.legend()
    figure.savefig("flann_transfer_function.png")
    return rates


if __name__ == "__main__":
    main()
