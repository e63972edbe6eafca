"""Small networks, and a lab for them that needs no script."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from pynn_neuromorph.options import parse_effects
from pynn_neuromorph.runtime.fitted.file import write_fit
from pynn_neuromorph.tools.fit.draft import Budget, Draft
from pynn_neuromorph.tools.fit.fitting import fit_of
from pynn_neuromorph.tools.fit.lab import Lab
from pynn_neuromorph.tools.fit.remedies import Remedies
from pynn_neuromorph.tools.fit.search import Search, spike_loss
from pynn_neuromorph.tools.runs.tape import TapeRecorder


def backend(chip):
    return import_module(f"pynn_neuromorph.{chip}")


def lab_for(network, chip, effects="all", software="dls_full", rng_seed=0, **options):
    """`network(sim)` builds and runs."""
    sim = backend(software)
    sim.setup(effects="none", rng_seed=rng_seed)
    state = sim.simulator.state
    asked = replace(state.options, effects=parse_effects(effects), **options)
    recorder = TapeRecorder(backend(chip).simulator.chip, asked)
    state.observers.append(recorder)
    network(sim)
    return Lab(recorder.finish())


def first_draft(lab):
    return Draft.as_written(lab.tape, Budget(lab.options.chips))


def searched(*labs, objective=spike_loss, remedies=None):
    budget = Budget(labs[0].options.chips, labs[0].options.synapse_loss)
    search = Search(labs, objective, remedies or Remedies(), budget)
    search.run()
    return search


def applied(lab, *remedies):
    draft = first_draft(lab)
    for remedy in remedies:
        draft = remedy.apply(draft, lab).draft
    return draft


def saved_fit(path, network, chip, **options):
    search = searched(lab_for(network, chip, **options))
    write_fit(path, fit_of(search.best, search.lab))
    return path


def times(population):
    return [train.magnitude for train in population.get_data().segments[-1].spiketrains]


DELAYS = np.array([4.0, 7.0, 12.0])


def delay_line(sim, clicks=(10.0, 90.0, 170.0), weight=12.0):
    """One neuron tells three others, each after its own delay."""
    cell = sim.IF_curr_exp(cm=0.2, tau_m=4.0, tau_syn_E=1.0, tau_refrac=6.0)
    ear = sim.Population(1, sim.SpikeSourceArray(spike_times=list(clicks)), label="ear")
    first, last = sim.Population(1, cell, label="first"), sim.Population(3, cell, label="last")
    sim.Projection(ear, first, sim.AllToAllConnector(), sim.StaticSynapse(weight=12.0, delay=1.0))
    rows = [(0, n, weight, delay) for n, delay in enumerate(DELAYS)]
    lines = sim.Projection(first, last, sim.FromListConnector(rows), label="lines")
    first.record("spikes")
    last.record(["spikes", "v"])
    sim.run(clicks[-1] + 40.0)
    return first, last, lines


def rate_layer(sim, n_inputs=12, cell=None, scale=1.0):
    """Random weights of both signs, and input rates that change every 200 ms."""
    rng = np.random.default_rng(1)
    inputs = sim.Population(n_inputs, sim.SpikeSourcePoisson(), label="inputs")
    cell = cell or sim.IF_curr_exp(cm=0.25, tau_syn_E=3.0, tau_syn_I=3.0, tau_refrac=1.0)
    layer = sim.Population(8, cell, label="layer")
    weights = scale * rng.normal(1.8, 2.0, (n_inputs, 8)) / n_inputs
    for receptor, chosen in (("excitatory", weights > 0), ("inhibitory", weights < 0)):
        sizes = np.abs(weights) if layer.conductance_based else weights
        rows = [(i, j, sizes[i, j], 1.0) for i, j in zip(*np.nonzero(chosen))]
        sim.Projection(inputs, layer, sim.FromListConnector(rows), receptor_type=receptor)
    layer.record("spikes")
    for _ in range(15):
        inputs.set(rate=rng.uniform(0, 250, n_inputs))
        sim.run(200.0)
    return layer
