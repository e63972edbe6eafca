"""Gives adaptation to neurons that lack it, through a partner neuron for each.

The partner's slow synapse adds up its neuron's spikes, as the adaptation current would. The partner
fires in proportion to that sum, and inhibits its neuron.
"""

import numpy as np

from ....runtime.fitted.native import standard_parameters
from ..draft import HELPER_CHARGE_PC, Draft, Links, Role, helper_neuron
from ..lab import Lab
from .base import Applied, Remedy, count

_GRAIN = 0.5  # tuned: the share of the way to the threshold that a partner's spike may take
_ECHOES = (2, 8)  # tuned: the partner's spikes for each of its neuron's
_NOTICEABLE = 0.1  # tuned: the adaptation of one spike, against what it takes to fire it
_ADAPTATION = ("b", "tau_w", "tau_syn_I", "a", "d", "q_sfa", "tau_sfa")  # in any of the models


class Adaptation(Remedy):
    name = "adaptation"
    cause = "model"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        if "b" in lab.chip.biases or "tau_syn_E" not in lab.chip.biases:
            return None
        charge, tau = np.zeros((2, draft.n_cells))
        for population in lab.tape.network.neuron_populations:
            if "b" in (values := standard_parameters(population, lab.chip)):
                tau[population.cells] = values["tau_w"]
                charge[population.cells] = values["b"] * values["tau_w"]
        strength = np.nan_to_num(charge / draft.charge_of_a_spike)
        adapting = strength > _NOTICEABLE
        groups = [
            np.flatnonzero(adapting & (draft.kind == k)) for k in np.unique(draft.kind[adapting])
        ]
        for cells in groups:
            tau_w = float(np.median(tau[cells]))
            echoes = int(np.clip(np.ceil(np.median(strength[cells]) / _GRAIN), *_ECHOES))
            partners = draft.n_cells + np.arange(len(cells))
            neuron = helper_neuron(tau_m=tau_w, tau_syn=tau_w, tau_refrac=lab.timestep)
            draft = draft.with_helpers(
                "adaptation partners", Role.PARTNER, neuron, cells, 0, echoes
            )
            drive = np.full(len(cells), echoes * HELPER_CHARGE_PC / tau_w)
            brake = charge[cells] / echoes / draft.values["tau_syn_I"][cells]
            draft = draft.with_links(
                draft.links
                + Links.for_helpers(cells, partners, drive, lab.timestep)
                + Links.for_helpers(partners, cells, brake, lab.timestep, inhibitory=True)
            ).holding(cells, _ADAPTATION, "partner neurons make its adaptation")
        if not groups:
            return None
        action = (
            f"A {lab.chip.name} neuron does not adapt, so {count(int(adapting.sum()), 'partner')} "
            "add up their neurons' spikes and inhibit them in proportion."
        )
        return Applied(draft, action)
