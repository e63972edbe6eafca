"""Where synapses cannot depress, static ones take their place, and their neurons adapt instead.

Both let a change of the input through, and hold back a steady rate. Around a rate r, a depressing
synapse keeps the share 1/(1 + U·tau_rec·r) of a change. A neuron keeps 1/(1 + b·tau_w/Q), if it
takes the charge Q to fire. So with tau_w = tau_rec, they are alike for b = Q·U·r.
"""

from dataclasses import replace

import numpy as np

from ....mapper.neurons import plan_neurons
from ..draft import Draft, links_of
from ..lab import Lab
from .base import Applied, Remedy

_WORKING_RATES = (0.25, 0.1, 0.5)  # tuned: the quantiles of the input's rate that are tried


class Depression(Remedy):
    name = "depression"
    cause = "model"

    def __init__(self, choice: int = 0) -> None:
        self._quantile = _WORKING_RATES[choice % len(_WORKING_RATES)]

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        network, labels = lab.tape.network, []
        depressing = [
            (number, p)
            for number, p in enumerate(network.projections)
            if p.synapse_type == "TsodyksMarkramSynapse" and not p.inhibitory and len(p)
            if number not in lab.tape.rewritten and p.parameters["tau_rec"].all()
        ]
        if not depressing or "b" not in lab.chip.biases:
            return None
        on_chip = plan_neurons(network, lab.chip, lab.options).synapses
        for number, projection in depressing:
            cells = np.isin(np.arange(draft.n_cells), projection.targets)
            if (
                on_chip[projection].parameters["tau_rec"].any()
                or draft.value("b", 0.0)[cells].any()
            ):
                continue
            use, tau = (float(projection.parameters[name].mean()) for name in ("U", "tau_rec"))
            counts = lab.taped.binned(tau / lab.timestep)[np.unique(projection.sources)].mean(
                axis=0
            )
            rate = np.quantile(counts[counts > 0], self._quantile) / tau if counts.any() else 0.0
            links = links_of(network, lab.chip, [number])
            efficacy = use / (1 + use * tau * rate) * draft.gains[0, links.target]
            kept_inputs = draft.kept_inputs.copy()
            kept_inputs[0] -= np.bincount(projection.targets, minlength=draft.n_cells)
            draft = replace(
                draft,
                links=draft.links + replace(links, weight=links.weight * efficacy),
                kept=[other for other in draft.kept if other != number],
                kept_inputs=kept_inputs,
            )
            cells = np.isin(draft.kind, draft.kind[cells])  # which share their biases
            adaptation = {"b": draft.charge_of_a_spike * use * rate, "tau_w": tau}
            draft = draft.with_values(
                **{name: np.where(cells, v, draft.value(name)) for name, v in adaptation.items()}
            ).holding(cells, ("b", "tau_w"), "its adaptation stands in for depression")
            labels.append(repr(projection.label))
        if not labels:
            return None
        action = (
            f"The chip cannot make {', '.join(labels)} depress, so the synapses are static and "
            "their neurons adapt."
        )
        return Applied(draft, action)
