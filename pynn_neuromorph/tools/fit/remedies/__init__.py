"""The remedies, and the order in which a search is offered them."""

from collections.abc import Container, Iterator, Sequence
from itertools import count

import numpy as np

from ....runtime.fitted.native import native_neurons
from ..draft import Budget, Draft
from ..lab import Lab
from .adaptation import Adaptation
from .base import Remedy
from .fresh_input import FreshInput
from .matching import Matching
from .on_each_die import OnEachDie
from .relays import Relays
from .reset_neurons import ResetNeurons
from .shared_biases import SharedBiases
from .shared_values import SharedValues
from .slow_neurons import SlowNeurons
from .spare_synapses import SpareSynapses
from .speed import Speed
from .thinning import Thinning
from .working_point import WorkingPoint

_DELAYS_MATTER, _DELAYS_DECIDE = 0.03, 0.15  # tuned: losses that the latency alone makes
_SHARES_OF_SPARE = (1.0, 0.75, 0.3, 0.1, 0.0)  # limit: each is one more try at mapping
_SHARES_OF_FAN_IN = (0.85, 0.7, 0.5, 0.35, 0.25, 0.17, 0.1)  # limit: likewise


class Remedies:
    """One method for each stage of a search, in their order."""

    def __init__(
        self, fresh: Lab | None = None, dies: Sequence[Lab] = (), last: Remedy | None = None
    ) -> None:
        """`fresh` plays another draw of the script's random input, if it has any.

        With several `dies`, tuning takes their mean. `last` finishes the best network.
        """
        self._dies = dies
        self._last = last or (FreshInput(fresh) if fresh else None)

    def preparation(self) -> list[Remedy]:
        """What every plan starts from."""
        return [WorkingPoint(), Adaptation()]

    def plans(self, draft: Draft, lab: Lab) -> Iterator[list[tuple[list[Remedy], bool]]]:
        """Rounds of plans, the most promising first, each with whether it is the plainest.

        A round has one speed and one choice of shared values. Its plans differ in how they make
        delays, which can do more harm than good.
        """
        harm = _harm_of_latency(draft, lab)
        for choice in count():
            biases = SharedBiases(choice)
            speed = Speed(with_relays=True, choice=choice)
            plain: list[Remedy] = [Speed(with_relays=False, choice=choice), biases]
            delayed: list[list[Remedy]] = []
            if harm > _DELAYS_MATTER:
                sped = applied.draft if (applied := speed.apply(draft, lab)) else draft
                ways = (Relays(), SlowNeurons())
                delayed = [[speed, biases, way, biases] for way in ways if way.apply(sped, lab)]
            plans = [(remedies, False) for remedies in delayed]
            plans.insert(len(plans) if harm > _DELAYS_DECIDE else 0, (plain, choice == 0))
            yield plans

    def last_resort(self) -> list[Remedy]:
        """A plan without helpers, for when no other has fitted on the chips."""
        return [WorkingPoint(), Speed(with_relays=False), SharedBiases()]

    def builds(self, budget: Budget) -> Iterator[tuple[list[Remedy], bool]]:
        """Ways to spend synapses, the dearest first, and whether the mapper may drop some."""
        for share in _SHARES_OF_SPARE:
            yield [Thinning(), SpareSynapses(share)], False
        for share in _SHARES_OF_FAN_IN if budget.chips else _SHARES_OF_FAN_IN[:1]:
            yield [Thinning(share), SpareSynapses(0)], False
        if budget.synapse_loss:
            yield [Thinning(), SpareSynapses(0)], True

    def tuning(self, lab: Lab, causes: Container[str]) -> Iterator[tuple[Remedy, bool]]:
        """Each with whether it must help at once. The others prepare for those that follow.

        `causes` are those of the remedies so far. The numbers of rounds are limits.
        """
        populations = lab.tape.network.neuron_populations
        is_foreign = any(native_neurons(p, lab.chip).is_foreign for p in populations)
        of_the_model = is_foreign or any(c in causes for c in ("capacity", "parameters"))
        stages: list[tuple[Remedy, bool]] = [(ResetNeurons(), False)]
        if of_the_model:
            stages.append((SharedValues(4, replayed=True, of_the_model=True), False))
        stages += [
            (Matching(30), False),
            (SharedValues(6, replayed=False, of_the_model=of_the_model), True),
            (Matching(12, on_own_input=True), True),
        ]
        for remedy, must_help in stages:
            yield OnEachDie(remedy, self._dies) if len(self._dies) > 1 else remedy, must_help

    def finishing(self) -> list[Remedy]:
        """For the best network. These judge for themselves whether they help."""
        return [self._last] if self._last else []


def _harm_of_latency(draft: Draft, lab: Lab) -> float:
    """The loss in software, if all delays between neurons become the chip's latency."""
    if "timing" not in lab.options.effects:
        return 0.0
    speed = Speed(with_relays=False).apply(draft, lab)
    latency = max(lab.latency(speed.draft.stretch if speed else 1.0), lab.timestep)
    delays = {
        number: np.where(draft.is_neuron[p.sources], latency, p.parameters["delay"])
        for number, p in enumerate(lab.tape.network.projections)
    }
    return lab.loss(lab.in_software(delays=delays), against=lab.undisturbed)
