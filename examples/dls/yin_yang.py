"""`dls_full` against a real BrainScaleS-2 chip, sample by sample.

Göltz et al. (2021) trained a 20-30-3 network on the chip to classify Yin-Yang points by its first
output spike. This runs their weights and inputs, and compares our spike times with the chip's.
docs/dls.md says what the file must hold. A µs of the chip is a ms here.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pynn_neuromorph.dls_full as sim
from pynn_neuromorph import MappingWarning

KEYS = ("input_us", "hidden_codes", "output_codes", "output_us", "labels")
TAU = 6.0  # ms, of membrane and synapses
SPAN = 26.0  # mV from rest to threshold, which is 2.6 in the authors' units
CODE_NA = SPAN / 2.6 / 30 / TAU  # their weight is code / 30, in units of the leak's current
GAIN = 1.08  # on all synapses, fitted to the first half of the samples
WINDOW = 24.0  # ms in which an answer counts; no neuron fires twice in it
PERIOD = 100.0  # ms from sample to sample, after which all is at rest again
TIMESTEP = 0.05
NEAR = 0.1  # ms by which the inputs of two nearly equal samples differ at most


def connect(sources, cells, codes, gain):
    """Signed 6-bit codes, as [source, cell]."""
    for receptor, sign in (("excitatory", 1), ("inhibitory", -1)):
        pairs = [(i, j, codes[i, j] * CODE_NA * gain) for i, j in np.argwhere(sign * codes > 0)]
        connector = sim.FromListConnector(pairs, column_names=["weight"])
        sim.Projection(sources, cells, connector, sim.StaticSynapse(), receptor_type=receptor)


def first_spikes(data, inputs, gain, **options):
    """The time of each output's first spike, as [sample, output]. It is infinite if none came."""
    sim.setup(timestep=TIMESTEP, **options)
    starts = PERIOD * np.arange(1, len(inputs) + 1)
    # The file's times are those at which the inputs arrive, and a source's delay is one step.
    times = starts + inputs.T.astype(float) - TIMESTEP
    sources = sim.Population(len(times), sim.SpikeSourceArray(spike_times=times.tolist()))
    neuron = sim.IF_curr_exp(
        cm=1.0,
        **dict.fromkeys(("tau_m", "tau_syn_E", "tau_syn_I"), TAU),
        **{"v_rest": -65.0, "v_reset": -65.0, "v_thresh": -65.0 + SPAN, "tau_refrac": WINDOW},
    )
    hidden, outputs = (sim.Population(n, neuron) for n in data["output_codes"].shape)
    connect(sources, hidden, data["hidden_codes"], gain)
    connect(hidden, outputs, data["output_codes"], gain)
    outputs.record("spikes")
    sim.run(starts[-1] + PERIOD)
    first = np.full((len(inputs), outputs.size), np.inf)
    for output, train in enumerate(outputs.get_data().segments[0].spiketrains):
        sample, time = np.divmod(train.magnitude - PERIOD, PERIOD)
        counts = (sample >= 0) & (time < WINDOW)
        np.minimum.at(first[:, output], sample[counts].astype(int), time[counts])
    return first


def near_pairs(inputs):
    """The samples, as two rows, whose input times are all within NEAR of each other."""
    distance = np.zeros((len(inputs),) * 2, dtype=np.float32)
    for times in np.unique(inputs, axis=1).T:
        distance = np.maximum(distance, abs(times - times[:, None]))
    return np.nonzero(np.triu(distance < NEAR, k=1))


def scatter(times, pairs):
    """The mean difference in output time between nearly equal samples."""
    one, other = times[pairs[0]], times[pairs[1]]
    fired = np.isfinite(one) & np.isfinite(other)
    return np.mean(abs(one[fired] - other[fired]))


def accuracy(times, labels):
    return np.mean((times.argmin(axis=1) == labels) & np.isfinite(times.min(axis=1)))


def compare(ours, chip, labels, pairs):
    both = np.isfinite(ours) & np.isfinite(chip)
    errors = ours[both] - chip[both]
    return {
        "correlation": np.corrcoef(ours[both], chip[both])[0, 1],
        "median distance (ms)": np.median(abs(errors)),
        "median lag (ms)": np.median(errors),
        "scatter over the chip's": scatter(ours, pairs) / scatter(chip, pairs),
        "silent outputs": np.isinf(ours).mean(),
        "accuracy": accuracy(ours, labels),
    }


def plot(ours, chip, pairs, path):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for output in range(chip.shape[1]):
        left.plot(chip[:, output], ours[:, output], ".", markersize=2, label=f"output {output}")
    left.axline((12, 12), slope=1, color="0.3", linewidth=1)
    left.set(title="First spikes", xlabel="BrainScaleS-2 (µs)", ylabel="dls_full (ms)")
    left.legend(markerscale=5)
    for name, times in (("BrainScaleS-2 (µs)", chip), ("dls_full (ms)", ours)):
        with np.errstate(invalid="ignore"):  # neither may have fired
            steps = abs(times[pairs[0]] - times[pairs[1]])
        right.ecdf(steps[np.isfinite(steps)], label=name)
    right.set(title="Between nearly equal inputs", xlabel="difference in time", xlim=(0, 1))
    right.set_ylabel("share of the pairs")
    right.legend()
    figure.savefig(path, dpi=100)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the .npz file with the chip's weights and spikes")
    parser.add_argument("--dies", type=int, default=5, help="how many dies to run, from die 1")
    parser.add_argument("--half", choices=("first", "second"), default="second")
    parser.add_argument("--gain", type=float, default=GAIN, help="on all synapses")
    parser.add_argument("--figure", default="yin_yang.png", help="where to save the plot")
    options = parser.parse_args(arguments)
    if options.dies < 1:
        parser.error("--dies must be 1 or more")
    try:
        with np.load(options.data) as file:
            data = {key: file[key] for key in KEYS}
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"{options.data} must be an .npz file with {', '.join(KEYS)}: {error}")
    warnings.simplefilter("ignore", MappingWarning)
    half = np.array_split(np.arange(len(data["labels"])), 2)[options.half == "second"]
    inputs, chip, labels = (data[key][half] for key in ("input_us", "output_us", "labels"))
    pairs = near_pairs(inputs)
    dies = [
        first_spikes(data, inputs, options.gain, chip_seed=seed, rng_seed=seed, calibrate=True)
        for seed in range(1, options.dies + 1)
    ]
    scores = [compare(ours, chip, labels, pairs) for ours in dies]
    results = {name: np.array([score[name] for score in scores]) for name in scores[0]}
    for name, values in results.items():
        print(f"{name}: {values.mean():.3f} ({values.min():.3f} to {values.max():.3f})")
    print(f"the chip: {np.isinf(chip).mean():.3f} silent, accuracy {accuracy(chip, labels):.3f}")
    plot(dies[0], chip, pairs, options.figure)
    return results


if __name__ == "__main__":
    main()
