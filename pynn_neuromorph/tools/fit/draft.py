"""A design while the remedies work on it.

A *link* is a connection as it is wanted: with any weight, on one or more parallel synapses.
A *kind* is a set of populations with the same parameters, which can share a chip's biases.
All times are the script's, in ms.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import NO_INTS, Array, Bools, Floats, Ints, first_of_each
from ...chips.hardware.chip import Chip
from ...network import Network, PopulationSpec
from ...runtime.fitted.design import NO_PROJECTION, Hold
from ...runtime.fitted.native import cell_type_of, native_neurons
from ..runs.tape import Tape

if TYPE_CHECKING:
    from .rounding import Rounding

NO_KIND = -1  # of a spike source
_HELPER_REST_MV, HELPER_SPAN_MV, _HELPER_NF = -65.0, 20.0, 0.25  # tuned: a typical neuron's
HELPER_CHARGE_PC = HELPER_SPAN_MV * _HELPER_NF  # derived: it takes a helper to its threshold
NOMINAL_TAU_M_MS = 20.0  # derived: PyNN's default, for sizing currents where there is no leak
_WORKING_SHARE = 0.6  # tuned: of the way up to the threshold, where inputs decide on a spike


class Role(IntEnum):
    """What a cell is there for. All after the first two are helpers."""

    SOURCE = 0
    NEURON = 1  # of the script's
    RELAY = 2  # repeats a spike later, through a slow synapse
    TIMER = 3  # does the same by a constant current
    RESET = 4  # holds a timer back
    PARTNER = 5  # makes a neuron adapt


class Budget(NamedTuple):
    """What a fit may spend."""

    chips: int | None = None
    synapse_loss: bool = False  # whether the mapper may drop synapses, if nothing else helps
    keep_speed: bool = False
    effort: float = 45.0  # limit: after this much, as `Spent.effort` counts, no plan is begun

    def neurons(self, chip: Chip) -> float:
        return (self.chips or np.inf) * chip.cores * chip.neurons

    def bias_sets(self, chip: Chip) -> float:
        """They are no limit on a chip whose neurons have their own weight levels and times."""
        is_scarce = self.chips and chip.weight_scheme.shared_levels
        return self.chips * chip.bias_sets if self.chips and is_scarce else np.inf


@dataclass(frozen=True)
class Links:
    source: Ints
    target: Ints
    inhibitory: Bools
    weight: Floats  # without its sign, as the chip's neuron takes it
    delay: Floats
    projection: Ints  # the number of the script's, or NO_PROJECTION
    connection: Ints  # within that projection
    copies: Ints  # how many synapses it has

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, which: Array | slice) -> "Links":
        return Links(*(getattr(self, f.name)[which] for f in fields(self)))

    def __add__(self, other: "Links") -> "Links":
        names = [f.name for f in fields(self)]
        return Links(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    @classmethod
    def for_helpers(
        cls, source: Ints, target: Ints, weight: Floats, delay: float, *, inhibitory: bool = False
    ) -> "Links":
        def each(value: float) -> Array:
            return np.full(len(source), value)

        origin = (each(NO_PROJECTION), each(0))
        return cls(source, target, each(inhibitory), weight, each(delay), *origin, each(1))

    @property
    def sign(self) -> Floats:
        return np.where(self.inhibitory, -1.0, 1.0)


@dataclass(frozen=True)
class Draft:
    """Remedies return changed copies. All arrays but the links' have one entry for each cell."""

    populations: list[PopulationSpec]  # the script's, then the helpers'; their values are below
    budget: Budget
    role: Ints
    kind: Ints
    values: dict[str, Floats]  # PyNN's parameters; NaN where a cell has none of that name
    links: Links
    kept: list[int]  # the script's projections that keep one synapse for each connection
    kept_inputs: Ints  # [inhibitory, cell] → how many synapses these take
    gains: Floats  # [inhibitory, cell] → a factor for their weights
    # A cell should fire as its `model` does in software, but `later` by some ms. One with several
    # `echoes` fires that many times as often, at no fixed moments.
    model: Ints
    later: Floats
    echoes: Ints
    calibrated: bool
    holds: tuple[Hold, ...] = ()
    stretch: float = 1.0
    rounding: "Rounding | None" = None  # None leaves the weights to the mapper
    loses: bool = False  # whether the mapper may drop synapses

    @classmethod
    def as_written(cls, tape: Tape, budget: Budget) -> "Draft":
        network, chip = tape.network, tape.chip
        links = [n for n, p in enumerate(network.projections) if p.is_static]
        links = [number for number in links if number not in tape.rewritten]
        kept = [number for number in range(len(network.projections)) if number not in links]
        n_cells = network.n_cells
        values: dict[str, Floats] = {}
        kind = np.full(n_cells, NO_KIND)
        kinds: dict[tuple[object, ...], int] = {}
        populations = []
        for population in network.populations:
            populations.append(replace(population, parameters={}, initial_values={}))
            if population.is_source:
                continue
            native = native_neurons(population, chip)
            populations[-1].cell_type = native.cell_type
            for name, own in native.parameters.items():
                values.setdefault(name, np.full(n_cells, np.nan))[population.cells] = own
            typical = [
                (name, f"{np.median(own):.3g}")
                for name, own in population.parameters.items()
                if name != "i_offset"
            ]
            key = (population.cell_type, *sorted(typical))
            kind[population.cells] = kinds.setdefault(key, len(kinds))
        taken = np.zeros((2, n_cells), np.int64)
        for projection in (network.projections[number] for number in kept):
            taken[int(projection.inhibitory)] += np.bincount(projection.targets, minlength=n_cells)
        return cls(
            populations,
            budget,
            np.where(network.cells_are_neurons(), Role.NEURON, Role.SOURCE),
            kind,
            values,
            links_of(network, chip, links),
            kept,
            taken,
            np.ones((2, n_cells)),
            np.arange(n_cells),
            np.zeros(n_cells),
            np.ones(n_cells, np.int64),
            tape.options.calibrate,
        )

    @property
    def n_cells(self) -> int:
        return len(self.kind)

    @property
    def is_neuron(self) -> Bools:
        return self.role != Role.SOURCE

    @property
    def is_helper(self) -> Bools:
        return self.role > Role.NEURON

    @cached_property
    def has_inputs(self) -> Bools:
        """[inhibitory, cell]"""
        has = self.kept_inputs > 0
        has[self.links.inhibitory.astype(int), self.links.target] = True
        return has

    def bias_sets(self, chip: Chip) -> int:
        """How many its kinds take."""
        return int((-(-np.bincount(self.kind[self.is_neuron]) // chip.bias_group)).sum())

    @cached_property
    def is_matched(self) -> Bools:
        """Whether it is a neuron whose right answer is known, spike by spike."""
        return self.has_role(Role.NEURON, Role.RELAY, Role.TIMER)

    def has_role(self, *roles: Role) -> Bools:
        return np.isin(self.role, roles)

    @property
    def n_kinds(self) -> int:
        return int(self.kind.max()) + 1

    @cached_property
    def population_of(self) -> Ints:
        return Network(self.populations).population_of_cells()

    @cached_property
    def _by_target(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.links.target, kind="stable")
        return order, first_of_each(self.links.target, self.n_cells)

    def inputs_of(self, cell: int) -> Ints:
        """The positions of its links."""
        order, starts = self._by_target
        return order[starts[cell] : starts[cell + 1]]

    def value(self, name: str, otherwise: Floats | float = np.nan) -> Floats:
        own = self.values.get(name, np.full(self.n_cells, np.nan))
        return np.where(np.isnan(own), otherwise, own)

    def with_values(self, **values: Floats) -> "Draft":
        return replace(self, values=self.values | values)

    def with_links(self, links: Links) -> "Draft":
        return replace(self, links=links)

    def with_weights(self, weights: Floats) -> "Draft":
        return self.with_links(replace(self.links, weight=weights))

    def with_gains(self, factors: Floats) -> "Draft":
        """With all inputs scaled, kept or not. `factors` is [inhibitory, cell]."""
        links = self.links
        scaled = self.with_weights(
            links.weight * factors[links.inhibitory.astype(int), links.target]
        )
        return replace(scaled, gains=self.gains * factors)

    def holding(self, cells: Array, parameters: tuple[str, ...] | None, reason: str) -> "Draft":
        """The script can no longer set these parameters for the cells' populations."""
        numbers = np.unique(self.population_of[cells][~self.is_helper[cells]]).tolist()
        return replace(self, holds=(*self.holds, *(Hold(n, parameters, reason) for n in numbers)))

    def mixed(self, other: "Draft", from_other: Bools) -> "Draft":
        """With some neurons' values and inputs from a draft of the same structure."""
        values = {k: np.where(from_other, other.values[k], v) for k, v in self.values.items()}
        weights = np.where(from_other[self.links.target], other.links.weight, self.links.weight)
        return self.with_values(**values).with_weights(weights)

    def with_helpers(
        self,
        label: str,
        role: Role,
        parameters: Mapping[str, Floats | float],
        model: Ints,
        later: Floats | float = 0.0,
        echoes: int = 1,
    ) -> "Draft":
        """With one more population, of a kind of its own."""
        size = len(model)
        own = {name: np.full(size, value) for name, value in parameters.items()}
        start = {"v": own.get("v_rest", own["v_reset"])}
        population = PopulationSpec(label, cell_type_of(own), self.n_cells, size, {}, start)
        return replace(
            self,
            populations=[*self.populations, population],
            role=np.append(self.role, np.full(size, role)),
            kind=np.append(self.kind, np.full(size, self.n_kinds)),
            values={
                name: np.append(self.value(name), own.get(name, np.full(size, np.nan)))
                for name in sorted(self.values.keys() | own.keys())
            },
            kept_inputs=np.pad(self.kept_inputs, ((0, 0), (0, size))),
            gains=np.pad(self.gains, ((0, 0), (0, size)), constant_values=1.0),
            model=np.append(self.model, model),
            later=np.append(self.later, np.broadcast_to(later, size)),
            echoes=np.append(self.echoes, np.full(size, echoes)),
        )

    # What the values mean for a neuron, roughly

    @cached_property
    def bottom(self) -> Floats:
        """Where the membrane starts from."""
        return np.fmin(self.value("v_reset"), self.value("v_rest"))

    @cached_property
    def span(self) -> Floats:
        return np.maximum(self.value("v_thresh") - self.bottom, 1e-3)

    @cached_property
    def working_voltage(self) -> Floats:
        return self.bottom + _WORKING_SHARE * self.span

    @cached_property
    def charge_of_a_spike(self) -> Floats:
        """In pC: what it takes to fire once more."""
        way = np.maximum(self.value("v_thresh") - self.value("v_reset"), self.span / 4)  # tuned
        return self.value("cm") * way

    @cached_property
    def rheobase(self) -> Floats:
        """The current that would lift a resting membrane to its threshold."""
        return self.value("cm") / self.value("tau_m", NOMINAL_TAU_M_MS) * self.span

    def charges(self) -> Floats:
        """For each link, the signed charge that a spike brings through a weight of 1."""
        return self.unit_charges()[self.links.inhibitory.astype(int), self.links.target]

    def unit_charges(self) -> Floats:
        """The same for each [inhibitory, cell]."""
        per_sign = []
        for receptor, sign in (("E", 1.0), ("I", -1.0)):
            force = np.nan_to_num(self.value(f"e_rev_{receptor}") - self.working_voltage, nan=sign)
            per_sign.append(force * self.value(f"tau_syn_{receptor}", self.value("cm")))
        return np.array(per_sign)


def helper_neuron(tau_m: float, tau_syn: float, tau_refrac: float) -> dict[str, float]:
    return {
        **{"cm": _HELPER_NF, "tau_m": tau_m, "tau_refrac": tau_refrac, "i_offset": 0.0},
        **dict.fromkeys(("tau_syn_E", "tau_syn_I"), tau_syn),
        **dict.fromkeys(("v_rest", "v_reset"), _HELPER_REST_MV),
        "v_thresh": _HELPER_REST_MV + HELPER_SPAN_MV,
    }


def helper_integrator(
    current: Floats, reset: float, tau_refrac: float
) -> dict[str, Floats | float]:
    """Without a leak. `reset` is a share of the way from its floor to its threshold."""
    return {
        **{"cm": _HELPER_NF, "i_leak": 0.0, "i_offset": current, "tau_refrac": tau_refrac},
        "v_floor": _HELPER_REST_MV,
        "v_reset": _HELPER_REST_MV + reset * HELPER_SPAN_MV,
        "v_thresh": _HELPER_REST_MV + HELPER_SPAN_MV,
    }


def links_of(network: Network, chip: Chip, numbers: Iterable[int]) -> Links:
    """Of the projections with these numbers."""
    gains = np.zeros((2, network.n_cells))
    for population in network.neuron_populations:
        gains[:, population.cells] = native_neurons(population, chip).gains
    links = Links.for_helpers(NO_INTS, NO_INTS, np.zeros(0), 0.0)
    for number in numbers:
        projection = network.projections[number]
        gain, size = gains[int(projection.inhibitory), projection.targets], len(projection)
        links += Links(
            projection.sources,
            projection.targets,
            gain < 0,
            np.abs(projection.parameters["weight"] * gain),
            projection.parameters["delay"],
            np.full(size, number),
            np.arange(size),
            np.ones(size, np.int64),
        )
    return links[links.weight > 0]
