"""Seeded random PyNN programs that change their network between runs.

A program is a list of calls on a `Script`. It is made up while it runs on a chip, so that it can
keep clear of the points on which the chips are known to differ from pyNN.nest:

- A spike in flight meets the new weight, and NEST fixes a spike's size as it leaves. So weights and
  short-term parameters are set only while a projection is empty.
- Short-term plasticity counts the time between arrivals, and NEST that between departures. So only
  synapses that do not recover get a new delay, and only a longer one.
- NEST routes the spikes of a run's last step in the next run. So no run ends with a spike.
- NEST copies `tau_syn` into a depressing synapse once, and its `set(cm=...)` leaves the leak
  conductance of `IF_cond_exp` alone. So these are not set.
- NEST's `IF_cond_exp`, unlike its `IF_curr_exp`, goes back to `v_reset` in each refractory step. So
  neither `v` nor `v_reset` is set then.
"""

import numpy as np

TIMESTEP = 0.1
LONGEST_DELAY = 8.0
LONGEST_REFRACTORY = 12.0
NEVER_RECOVERS = 1e12  # ms


class Script:
    """The calls that a program can make. Objects are known by their numbers."""

    def __init__(self, sim, **options):
        sim.setup(TIMESTEP, min_delay=TIMESTEP, max_delay=LONGEST_DELAY, **options)
        self.sim, self.populations, self.projections = sim, [], []

    def add_sources(self, trains):
        cell = self.sim.SpikeSourceArray(spike_times=trains)
        self.populations.append(self.sim.Population(len(trains), cell))

    def add_neurons(self, size, kind, parameters):
        self.populations.append(self.sim.Population(size, getattr(self.sim, kind)(**parameters)))

    def add_projection(self, pre, post, pairs, receptor, kind, parameters):
        ends = self.populations[pre], self.populations[post]
        synapse, connector = (
            getattr(self.sim, kind)(**parameters),
            self.sim.FromListConnector(pairs),
        )
        self.projections.append(
            self.sim.Projection(*ends, connector, synapse, receptor_type=receptor)
        )

    def set_cells(self, number, count, parameters):
        cells = self.populations[number]
        (cells if count == cells.size else cells[:count]).set(**parameters)

    def set_synapses(self, number, parameters):
        self.projections[number].set(**parameters)

    def initialize(self, number, v):
        self.populations[number].initialize(v=v)

    def inject(self, number, parameters):
        self.populations[number].inject(self.sim.DCSource(**parameters))

    def run(self, duration):
        self.sim.run(duration)

    def reset(self):
        self.sim.reset()


class Author:
    """Makes up a program, and runs it on a chip as it goes."""

    def __init__(self, sim, seed, **options):
        self.script, self.calls = Script(sim, **options), []
        self.thresholds = []  # per run: its trial, its end, and those of each population
        self._sim, self._rng, self._trial = sim, np.random.default_rng(seed), 0
        self._sources, self._neurons, self._wires = [], [], []
        self._is_dls = "dls" in sim.__name__  # the other chips only approximate depression

    def build(self):
        for add in (self.add_sources, self.add_neurons, self.add_neurons):
            add()
        for _ in range(3):
            self.add_projection()

    def write(self):
        self.build()
        changes = [self.add_sources, self.add_neurons, self.set_sources, self.initialize]
        changes += [self.inject, self.reset, self.set_short_term]
        changes += 3 * [self.add_projection, self.set_delays, self.set_weights, self.set_neurons]
        for _ in range(5):
            self.run()
            for _ in range(self._rng.integers(1, 4)):
                self._pick(changes)()
        self.run()

    def _call(self, name, *arguments):
        self.calls.append((name, arguments))
        getattr(self.script, name)(*arguments)

    def _pick(self, options):
        return options[self._rng.integers(len(options))]

    def _uniform(self, low, high, digits=3):
        return round(self._rng.uniform(low, high), digits)

    def _trains(self, count):
        """On whole ms, between the ends of runs. Some spikes share a time step."""
        first = int(self._sim.get_current_time()) + 2
        times = [np.sort(self._rng.integers(first, first + 120, 9)) for _ in range(count)]
        return [some.astype(float).tolist() for some in times]

    def _has_fired(self, number, within):
        state = self._sim.simulator.state  # Neo's objects would take most of the test's time
        trains = list(state.recordings.values())[number].current.spike_trains()
        return any((train > state.t - within - TIMESTEP / 2).any() for train in trains)

    def _may_be_clamped(self, number):
        cells = self.script.populations[number]
        return cells.conductance_based and self._has_fired(number, LONGEST_REFRACTORY)

    # The changes

    def run(self):
        self._call(
            "run", float(self._rng.integers(3, 25)) + 0.5 * (self._sim.get_current_time() == 0)
        )
        while any(self._has_fired(number, 0.0) for number in self._neurons):
            self._call("run", 1.0)
        levels = {
            n: self.script.populations[n].get("v_thresh", simplify=False) for n in self._neurons
        }
        self.thresholds.append((self._trial, self._sim.get_current_time(), levels))

    def reset(self):
        if self._sim.get_current_time() > 0:
            self._call("reset")
            self._trial += 1

    def add_sources(self):
        self._sources.append(len(self.script.populations))
        self._call("add_sources", self._trains(self._rng.integers(2, 5)))
        self.script.populations[-1].record("spikes")

    def set_sources(self):
        size = self.script.populations[number := self._pick(self._sources)].size
        self._call("set_cells", number, size, {"spike_times": self._trains(size)})

    def _cell_parameters(self):
        return {
            "v_thresh": self._uniform(-56, -50),
            "v_reset": self._uniform(-70, -62),
            "v_rest": self._uniform(-67, -62),
            "tau_refrac": self._uniform(0.5, LONGEST_REFRACTORY, 1),
            "tau_m": self._uniform(8, 20),
            "i_offset": self._uniform(0.3, 2.6),
            "cm": self._uniform(0.6, 1.2),
            "tau_syn_E": self._uniform(2, 7),
            "tau_syn_I": self._uniform(2, 7),
        }

    def add_neurons(self):
        self._neurons.append(len(self.script.populations))
        kinds = ["IF_curr_exp", *["IF_cond_exp"] * self._sim.__name__.endswith("dls_full")]
        size = int(self._rng.integers(1, 4))
        self._call("add_neurons", size, self._pick(kinds), self._cell_parameters())
        self.script.populations[-1].record(["spikes", "v"])

    def set_neurons(self):
        cells = self.script.populations[number := self._pick(self._neurons)]
        name, value = self._pick(list(self._cell_parameters().items()))
        depressed = any(wires["post"] == number and "U" in wires for wires in self._wires)
        if name == "v_reset" and self._may_be_clamped(number):
            return
        if not (name == "cm" and cells.conductance_based or "syn" in name and depressed):
            count = cells.size if "syn" in name else int(self._rng.integers(cells.size)) + 1
            self._call("set_cells", number, count, {name: value})

    def initialize(self):
        if not self._may_be_clamped(number := self._pick(self._neurons)):
            self._call("initialize", number, self._uniform(-70, -57))

    def inject(self):
        start = int(self._sim.get_current_time()) + 2.0
        pulse = {"amplitude": self._uniform(-0.5, 1), "start": start, "stop": start + 20}
        self._call("inject", self._pick(self._neurons), pulse)

    def _weight(self, post, receptor):
        if self.script.populations[post].conductance_based:
            return self._uniform(0.005, 0.03)
        return self._uniform(0.3, 2) * (1 if receptor == "excitatory" else -1)

    def _delay(self, least=TIMESTEP):
        """Often one that other projections have too, so that they share a line."""
        return self._pick([max(least, 3.0), self._uniform(least, LONGEST_DELAY, 1)])

    def add_projection(self):
        pre, post = self._pick(2 * self._sources + self._neurons), self._pick(self._neurons)
        sizes = [self.script.populations[number].size for number in (pre, post)]
        pairs = [pair for pair in np.ndindex(*sizes) if pair == (0, 0) or self._rng.random() < 0.7]
        receptor = self._pick(["excitatory", "excitatory", "inhibitory"])
        kind, parameters = (
            "StaticSynapse",
            {"weight": self._weight(post, receptor), "delay": self._delay()},
        )
        if self._is_dls and self._rng.random() < 0.5:
            kind, (tau_rec, tau_facil) = (
                "TsodyksMarkramSynapse",
                self._pick([(NEVER_RECOVERS, 0.0), (60.0, 0.0), (60.0, 30.0)]),
            )
            parameters |= {"U": self._pick([0.2, 0.5]), "tau_rec": tau_rec, "tau_facil": tau_facil}
        self._call("add_projection", pre, post, pairs, receptor, kind, parameters)
        ends = {"pre": pre, "post": post, "receptor": receptor, "longest": parameters["delay"]}
        self._wires.append(parameters | ends)

    def _set_some(self, suits, values):
        if numbers := [n for n, wires in enumerate(self._wires) if suits(wires)]:
            wires = self._wires[number := self._pick(numbers)]
            self._call("set_synapses", number, parameters := values(wires))
            wires |= parameters
            wires["longest"] = max(wires["longest"], wires["delay"])

    def _is_empty(self, wires):
        return not self._has_fired(wires["pre"], wires["longest"])

    def set_delays(self):
        self._set_some(
            lambda wires: wires.get("tau_rec", NEVER_RECOVERS) == NEVER_RECOVERS,
            lambda wires: {"delay": self._delay(wires["delay"] if "U" in wires else TIMESTEP)},
        )

    def set_weights(self):
        self._set_some(
            self._is_empty, lambda wires: {"weight": self._weight(wires["post"], wires["receptor"])}
        )

    def set_short_term(self):
        self._set_some(
            lambda wires: "U" in wires and self._is_empty(wires),
            lambda wires: {"U": self._uniform(0.1, 0.7)},
        )
