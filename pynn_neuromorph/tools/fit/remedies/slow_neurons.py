"""Makes delays without relays: the neurons themselves answer later, by the time that is lost.

It suits neurons whose inputs all have about one delay, and that fire far less often than that.
"""

from dataclasses import replace

import numpy as np

from ....runtime.fitted.design import NO_PROJECTION
from ....runtime.fitted.native import is_a_time
from ..draft import Draft, Role
from ..lab import Lab
from ..relay_circuits import brief_intervals, response_times
from .base import Applied, Remedy

_FACTORS = (1.2, 16.0)  # limit: the least that is worth it, and the most
_RECOVERY = 4.0  # tuned: in times to answer, after which a neuron can do so again


class SlowNeurons(Remedy):
    name = "slow neurons"
    cause = "timing"

    def apply(self, draft: Draft, lab: Lab) -> Applied | None:
        if "tau_syn_E" not in draft.values or "timing" not in lab.options.effects:
            return None
        links, latency = draft.links, lab.latency(draft.stretch)
        # A spike is sent at the end of the step in which the membrane has crossed its threshold.
        lags = np.maximum(response_times(draft, lab) - lab.timestep / 2, 0)
        brief = brief_intervals(draft, lab)
        from_neurons = draft.is_neuron[links.source] & (links.projection != NO_PROJECTION)
        drives = from_neurons & ~links.inhibitory & (lags[links.target] > 0)
        factor = np.ones(draft.n_cells)
        for kind in np.unique(draft.kind[links.target[drives]]):
            cells = (draft.kind == kind) & draft.has_role(Role.NEURON)
            own = drives & cells[links.target]
            lag, lost = lags[links.target[own]].mean(), links.delay[own].mean() - latency
            if lag + lost > _FACTORS[0] * lag and brief[cells].min() > _RECOVERY * (lag + lost):
                factor[cells] = min((lag + lost) / lag, _FACTORS[1])
        if (factor == 1).all():
            return None
        # The host still gives the sources their delays, and leaves out what the neurons add.
        sooner = np.maximum(links.delay - ((factor - 1) * lags)[links.target], lab.timestep)
        delay = np.where(from_neurons & (factor[links.target] > 1), latency, sooner)
        # Inhibition must not come before the spike that it should follow. So a neuron that only
        # inhibits takes the delay of its outputs on itself.
        n_out, n_exciting, lost_delay = (
            np.bincount(links.source, each, draft.n_cells)
            for each in (None, ~links.inhibitory, links.delay - latency)
        )
        waits = (factor > 1) & (n_exciting == 0)
        later = draft.later + np.where(waits, np.maximum(lost_delay, 0) / np.maximum(n_out, 1), 0)
        draft = replace(draft, later=later)
        times = {name: v * factor for name, v in draft.values.items() if is_a_time(name)}
        # Inhibition has to outlast the excitation. Any more would linger until the next input.
        longest = np.fmax(draft.values["tau_syn_I"], times["tau_syn_E"])
        times["tau_syn_I"] = np.fmin(times["tau_syn_I"], longest)
        action = (
            f"A spike takes only {latency:.3g} ms from neuron to neuron, so the neurons are up to "
            f"{factor.max():.3g} times slower, and answer as late as their delays made them."
        )
        return Applied(draft.with_values(**times).with_links(replace(links, delay=delay)), action)
