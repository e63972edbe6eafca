"""Projections. Their connections are kept in order of source, then target."""

from functools import cached_property
from typing import Any, ClassVar

import neo
import numpy as np
from pyNN import common, errors
from pyNN.space import Space
from pyNN.standardmodels.synapses import SpikePairRule

from ..arrays import Floats, Ints, compact, look_up, stable_order
from ..errors import MappingError
from ..network import ProjectionSpec
from .cells import standard_name
from .connection_parts import Part, Parts
from .connection_values import ENDS, ConnectionValues
from .connectors import connect, may_have_both_signs
from .point_neurons import is_inhibitory
from .populations import cell_numbers
from .signed_parts import SignedParts
from .simulator import Simulator
from .synapse_recorder import SynapseRecorder
from .synapses import SYNAPSE_TYPES, WEIGHT_DEPENDENCES

_LEARNING_TYPES = ("STDPMechanism", "StopLearningSynapse", "PPUSynapse")


class Projection(ConnectionValues):
    __doc__ = common.Projection.__doc__
    _simulator: ClassVar[Simulator]

    def __init__(
        self,
        presynaptic_population: Any,
        postsynaptic_population: Any,
        connector: Any,
        synapse_type: Any = None,
        source: None = None,
        receptor_type: str | None = None,
        space: Space | None = None,
        label: str | None = None,
    ) -> None:
        self._state = self._simulator.state
        pre, post = presynaptic_population, postsynaptic_population
        self._check_ends(pre, post)
        guessing = receptor_type in (None, "default")
        if guessing:
            receptor_type = (
                "excitatory" if "excitatory" in post.receptor_types else post.receptor_types[0]
            )
        super().__init__(
            pre, post, connector, synapse_type, source, receptor_type, space or Space(), label
        )
        kind = self._supported_type()
        self._parts = Parts()
        jumps = getattr(getattr(post, "celltype", None), "voltage_based_synapses", False)
        self._weight_unit = "uS" if post.conductance_based else "mV" if jumps else "nA"
        self._takes_both_signs = (
            guessing
            and not post.conductance_based
            and kind not in _LEARNING_TYPES
            and may_have_both_signs(connector)
        )
        connect(connector, self)
        self._pre, self._post, parameters = self._collect()
        weights = parameters["w_max" if kind == "StopLearningSynapse" else "weight"]
        negative = not post.conductance_based and bool((weights < 0).any())
        both_signs = guessing and negative and bool((weights > 0).any())
        if both_signs and not self._takes_both_signs:
            raise errors.ConnectionError(
                f"{self._owner}: weights must be of one sign, but go from {weights.min():g} to "
                f"{weights.max():g}. Use a projection for each sign. Synapses that do not learn "
                "may have both if they come from a list, a file or a connector with safe=False."
            )
        if guessing and negative and not both_signs and "inhibitory" in post.receptor_types:
            self.receptor_type = "inhibitory"
        sources, targets = (
            cell_numbers(cells).astype(np.int32)[indices]
            for cells, indices in ((pre, self._pre), (post, self._post))
        )
        self._spec = spec = ProjectionSpec(
            str(self.label),
            kind,
            not both_signs and is_inhibitory(post, self.receptor_type, self._owner, weights),
            sources,
            targets,
            {},
            self.synapse_type.program if kind == "PPUSynapse" else None,
            self._weight_dependence() if kind == "STDPMechanism" else "",
        )
        if spec.program and spec.program.rewires:
            spec.candidates, spec.picks = cell_numbers(pre), self._pre
        if both_signs:
            self._signed_parts = SignedParts(self._state, spec, self._is_inhibitory_by_sign)
            self._signed_parts.store(parameters, self._check)
        else:
            self._check(parameters, spec)
            spec.parameters = parameters
            self._state.add_projection(spec)
        self._recorder = SynapseRecorder(self._state, spec, self._weight_unit)
        if all(len(np.unique(cell_numbers(cells))) == cells.size for cells in (pre, post)):
            del self._pre, self._post  # they follow from the spec, and most scripts never ask

    @cached_property
    def _pre(self) -> Ints:  # type: ignore[override]
        return look_up(cell_numbers(self.pre), self._spec.sources).astype(np.int32)

    @cached_property
    def _post(self) -> Ints:  # type: ignore[override]
        return look_up(cell_numbers(self.post), self._spec.targets).astype(np.int32)

    def _is_inhibitory_by_sign(self, weights: Floats) -> bool:
        inhibits = (weights < 0).any() and "inhibitory" in self.post.receptor_types
        receptor = "inhibitory" if inhibits else self.receptor_type
        return is_inhibitory(self.post, receptor, self._owner, weights)

    def _check_ends(self, pre: Any, post: Any) -> None:
        for end in (pre, post):
            if not isinstance(end, (common.BasePopulation, common.Assembly)):
                raise errors.ConnectionError(
                    f"a projection joins populations, views or assemblies, not {type(end).__name__}"
                    " objects. One cell as a view is cells[i : i + 1]."
                )
            for member in getattr(end, "populations", [end]):
                if getattr(member, "_state", self._state) is not self._state:
                    raise errors.ConnectionError(
                        f"population {member.label!r} is of an earlier setup() or another chip."
                    )
        if not getattr(post, "receptor_types", True):
            raise errors.ConnectionError(f"{post.label!r} has spike sources, which take no input.")

    def _supported_type(self) -> str:
        chip = self._state.chip
        kind = standard_name(self.synapse_type, SYNAPSE_TYPES) or type(self.synapse_type).__name__
        if kind not in chip.synapse_types:
            raise MappingError(
                f"{self._owner} is of type {kind}, which {chip.name} does not run. It offers: "
                f"{', '.join(chip.synapse_types)}."
            )
        if kind == "STDPMechanism":
            self._weight_dependence()
        return kind

    def _weight_dependence(self) -> str:
        stdp = self.synapse_type
        name = standard_name(stdp.weight_dependence, WEIGHT_DEPENDENCES)
        if (
            not (name and isinstance(stdp.timing_dependence, SpikePairRule))
            or stdp.voltage_dependence
        ):
            raise MappingError(
                f"{self._owner} needs a SpikePairRule and one of PyNN's four weight dependences. "
                "Write any other rule for a PPUSynapse."
            )
        return name

    def _convergent_connect(
        self, sources: Any, target: Any, /, location_selector: None = None, **parameters: Any
    ) -> None:
        """Add connections. The target and each parameter are one value, or one per source."""
        if location_selector is not None:
            raise MappingError(
                f"{self._owner} selects locations, but the chips have point neurons."
            )
        sources = np.asarray(sources, dtype=np.int32).ravel()
        values = {name: np.array(value, float) for name, value in parameters.items()}
        self._parts.add(Part(sources, np.full(len(sources), target, np.int32), values))

    def _collect(self) -> tuple[Ints, Ints, dict[str, Floats]]:
        pre, post, values = self._parts.take_all(self.synapse_type.get_parameter_names())
        order = stable_order(pre.astype(np.int64) * self.post.size + post)
        for name, given in values.items():
            values[name] = compact(given[order]) if given.ndim else np.broadcast_to(given, len(pre))
        return pre[order], post[order], values

    def record(
        self, variables: Any, connections: Any = None, sampling_interval: float | None = None
    ) -> None:
        """Record the state of synapses that learn. `record(None)` stops all recording.

        Parameters
        ----------
        variables
            Some of "weight", "x", "causal" and "anticausal" (mV), "address", and a rule's memory.
        connections
            Positions in the list that `get()` gives, as a list, slice or mask. By default, all.
        sampling_interval
            In ms. By default, the time step.
        """
        if variables is None:
            self._recorder.stop()
            return
        chosen = self._kept()[slice(None) if connections is None else connections]
        self._recorder.record(variables, np.atleast_1d(chosen), sampling_interval)

    def get_data(self, variables: Any = "all", clear: bool = False) -> neo.Block:
        """What `record()` has gathered: a signal for each variable, a channel for each synapse."""
        labels = dict(
            zip(("channel_index", *ENDS), (np.arange(len(self._spec)), self._pre, self._post))
        )
        return self._recorder.get(variables, labels, clear=clear)
