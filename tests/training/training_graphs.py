"""Small graphs and tasks. Time is counted in steps, and each input is added as it is."""

import nir
import numpy as np
import torch

from pynn_neuromorph import from_nir, load_backend
from pynn_neuromorph.training import ChipModule

CHIPS = ("dls", "dls_full", "rolls", "sc28", "flann")
ALL_BUT_NOISE = "capacity,weights,parameters,timing,mismatch"
OF_SETUP = ("timestep", "effects", "chips", "chip_seed", "calibrate", "engine", "precision")


def neurons(kind, shape, tau=8.0):
    ones = np.ones(shape)
    values = {"tau_mem" if "Cuba" in kind else "tau": tau * ones, "r": tau * ones}
    values |= {"v_leak": 0 * ones} | ({"v_threshold": ones} if "LIF" in kind else {})
    values |= {"tau_syn": 2 * ones, "w_in": 2 * ones} if "Cuba" in kind else {}
    return getattr(nir, kind)(**values)


def weights(rng, *shape, size=1.5):
    return (rng.normal(size=shape) * size / np.prod(shape[1:]) ** 0.5).astype(np.float32)


def chain(shape, loops=(), **nodes):
    names = ["input", *(name for name in nodes if name not in dict(loops)), "output"]
    edges = list(zip(names, names[1:]))
    edges += [edge for node, layer in loops for edge in ((layer, node), (node, layer))]
    size = list(nodes.values())[-1].output_type["output"]
    ends = {"input": nir.Input(np.array(shape)), "output": nir.Output(size)}
    return nir.NIRGraph(nodes | ends, edges, type_check=False)


def dense(n_inputs=12, n_hidden=20, hidden="LIF", last="LI", last_tau=8.0):
    rng = np.random.default_rng(0)
    return chain(
        [n_inputs],
        fc1=nir.Affine(weights(rng, n_hidden, n_inputs), weights(rng, n_hidden, size=0.05)),
        hidden=neurons(hidden, n_hidden),
        fc2=nir.Linear(weights(rng, 3, n_hidden)),
        last=neurons(last, 3, last_tau),
    )


def recurrent():
    rng = np.random.default_rng(1)
    return chain(
        [12],
        [("loop", "hidden")],
        fc1=nir.Linear(weights(rng, 16, 12)),
        hidden=neurons("LIF", 16),
        loop=nir.Linear(weights(rng, 16, 16, size=0.7)),
        fc2=nir.Linear(weights(rng, 3, 16)),
        last=neurons("LI", 3),
    )


def convolutional():
    rng = np.random.default_rng(2)
    pair = np.array([2, 2])
    return chain(
        [1, 4, 4],
        conv=nir.Conv2d((4, 4), weights(rng, 2, 1, 3, 3), 1, 1, 1, 1, np.float32([0.03, -0.02])),
        hidden=neurons("LIF", (2, 4, 4)),
        pool=nir.SumPool2d(pair, pair, 0 * pair),
        flat=nir.Flatten(np.array([2, 2, 2]), 0),
        fc2=nir.Linear(weights(rng, 3, 8)),
        last=neurons("LI", 3),
    )


def module(graph, chip, **options):
    return ChipModule(graph, chip, 1.0, **{"exporter": "nir", "timestep": 1.0} | options)


def deployed(graph, chip, **options):
    sim = load_backend(chip)
    sim.setup(**{"timestep": 1.0} | {k: v for k, v in options.items() if k in OF_SETUP})
    return sim, from_nir(graph, sim, 1.0)


def task(n_samples, shape=(12,), seed=0, telling=slice(0, 12)):
    """A class makes every third of the telling inputs fire more."""
    generator = torch.Generator().manual_seed(seed)
    labels = torch.randint(3, (n_samples,), generator=generator)
    rates = torch.full((n_samples, int(np.prod(shape))), 0.1)
    inputs = torch.arange(rates.shape[1])[telling]
    rates[:, inputs] += 0.5 * (inputs % 3 == labels[:, None])
    x = torch.rand(n_samples, 10, rates.shape[1], generator=generator) < rates[:, None]
    return x.float().reshape(n_samples, 10, *shape), labels


def train(model, n_batches, rate=0.01, **of_task):
    x, labels = task(32 * n_batches, **of_task)
    optimiser = torch.optim.Adam(model.parameters(), rate)
    for spikes, classes in torch.utils.data.DataLoader(list(zip(x, labels)), 32):
        loss = torch.nn.functional.cross_entropy(5 * model(spikes).mean(dim=1), classes)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return model


def accuracy(run, **of_task):
    x, labels = task(300, seed=1, **of_task)
    with torch.no_grad():
        return (torch.as_tensor(run(x)).mean(dim=1).argmax(dim=1) == labels).float().mean().item()
