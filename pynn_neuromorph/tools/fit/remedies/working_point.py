"""Chooses a foreign neuron's native values from how it worked in software, not by a fixed rule."""

import numpy as np

from ....arrays import Floats
from ....network import PopulationSpec, ProjectionSpec
from ....runtime.fitted.native import native_neurons, standard_parameters
from ..draft import Draft
from ..lab import Lab
from .base import Applied, Remedy

_SPIKE_ONSET_WIDTHS = 2.0  # tuned: this far above threshold, an exponential neuron will fire
_FORCE_RATIOS = (0.25, 4.0)  # tuned: against the fixed rule's, for a reversal near the membrane


class WorkingPoint(Remedy):
    name = "working point"
    cause = "model"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        actions = set()
        for number in range(draft.n_kinds):
            members = [p for p in lab.tape.network.populations if draft.kind[p.first] == number]
            kind = _Kind(members, lab)
            for change in (kind.spike_onset, kind.conductances, kind.subthreshold_adaptation):
                if applied := change(draft):
                    draft = applied.draft
                    actions.add(applied.action)
        if not actions:
            return None
        return Applied(draft, f"The chip's neuron differs, so {'; '.join(sorted(actions))}.")


class _Kind:
    """Populations that will share their biases, so that they need one working point."""

    def __init__(self, members: list[PopulationSpec], lab: Lab) -> None:
        self._members, self._lab = members, lab
        self._cells = np.concatenate([population.cells for population in members])
        each = [standard_parameters(population, lab.chip) for population in members]
        self._script = {name: np.concatenate([own[name] for own in each]) for name in each[0]}

    def _is_lost(self, name: str, draft: Draft) -> bool:
        """Whether the script has this parameter, and the chip does not."""
        return name in self._script and bool(np.isnan(draft.value(name)[self._cells]).all())

    def _set(self, draft: Draft, **own: Floats) -> Draft:
        values = {name: draft.values[name].copy() for name in own}
        for name in own:
            values[name][self._cells] = own[name]
        return draft.with_values(**values)

    def spike_onset(self, draft: Draft) -> Applied | None:
        if not (self._is_lost("delta_T", draft) and self._script["delta_T"].any()):
            return None
        threshold = self._script["v_thresh"] + _SPIKE_ONSET_WIDTHS * self._script["delta_T"]
        action = "the threshold lies where the exponential term takes over"
        draft = draft.holding(self._cells, ("delta_T",), action)
        return Applied(self._set(draft, v_thresh=threshold), action)

    def subthreshold_adaptation(self, draft: Draft) -> Applied | None:
        if not (self._is_lost("a", draft) and self._script["a"].any()):
            return None
        above_rest = draft.working_voltage[self._cells] - self._script["v_rest"]
        offset = draft.values["i_offset"][self._cells] - self._script["a"] / 1000 * above_rest
        action = "subthreshold adaptation becomes its mean current"
        draft = draft.holding(self._cells, ("a", "v_rest"), action)
        return Applied(self._set(draft, i_offset=offset), action)

    def conductances(self, draft: Draft) -> Applied | None:
        if not self._is_lost("e_rev_I", draft):
            return None
        factors = np.ones((2, draft.n_cells))
        for population in self._members:
            translated = native_neurons(population, self._lab.chip).cells.native
            for factor, receptor in zip(factors, "EI"):
                reversal = population.parameters.get(f"e_rev_{receptor}")
                if reversal is not None and (fixed := translated.driving_force[receptor]).all():
                    force = reversal - draft.working_voltage[population.cells]
                    factor[population.cells] = np.clip(force / fixed, *_FORCE_RATIOS)
        draft = draft.with_gains(factors)
        action = "conductances become currents at the working voltage"
        if "tau_m" not in draft.values:
            return Applied(draft, action)
        action += ", and their mean becomes leak"
        draft = draft.holding(self._cells, ("cm", "tau_m", "g_leak", "v_rest"), action)
        return Applied(self._with_more_leak(draft), action)

    def _with_more_leak(self, draft: Draft) -> Draft:
        """As much as the synapses had opened when the neurons fired. It adds no current."""
        projections = [p for p in self._lab.tape.network.projections if "weight" in p.parameters]
        n_spikes = max(int(self._lab.taped.counts[self._cells].sum()), 1)
        opened = sum(map(self._conductance_at_spikes, projections)) / n_spikes
        cm, tau, rest = (draft.values[name][self._cells] for name in ("cm", "tau_m", "v_rest"))
        leak = cm / tau
        rest = (leak * rest + opened * draft.working_voltage[self._cells]) / (leak + opened)
        return self._set(draft, tau_m=cm / (leak + opened), v_rest=rest)

    def _conductance_at_spikes(self, projection: ProjectionSpec) -> float:
        """In µS, summed over all moments at which these neurons fired in software."""
        trains, timestep = self._lab.taped, self._lab.timestep
        own = np.flatnonzero(np.isin(projection.targets, self._cells))
        delays = np.rint(projection.parameters["delay"][own] / timestep).astype(np.int64)
        targets = projection.targets[own]
        which, last, age = trains.inputs_at_spikes(projection.sources[own], targets, delays)
        if len(which) == 0:
            return 0.0
        tau = self._script["tau_syn_I" if projection.inhibitory else "tau_syn_E"].mean() / timestep
        opened = trains.traces(tau)[last] * np.exp(-age / tau)
        sampled = len(which) / trains.counts[targets].sum()
        return float(opened @ projection.parameters["weight"][own[which]] / sampled)
