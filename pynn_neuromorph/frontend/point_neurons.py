"""Adds the parts of a `PointNeuron` up to one of the standard cell types.

A chip's neuron has two synapse circuits, E and I. Receptors with equal parameters share one.
"""

from typing import Any

from pyNN.standardmodels import cells, receptors

from ..arrays import Floats
from ..errors import MappingError
from .cells import cell_types

_NEURONS = {cells.LIF: "IF_{}", cells.AdExp: "EIF_{}_isfa_ista"}
_RESPONSES = {
    receptors.CurrExpPostSynapticResponse: "curr_exp",
    receptors.CondExpPostSynapticResponse: "cond_exp",
    receptors.CondAlphaPostSynapticResponse: "cond_alpha",
}
_SOUNDS_INHIBITORY = ("inh", "gaba", "gly")


def _number(lazy: Any) -> float | None:
    """A parameter's value, if all cells have the same."""
    return float(lazy.base_value) if lazy.is_homogeneous and not lazy.operations else None


def _parameters(response: Any) -> dict[str, Any]:
    return {name: lazy for name, lazy in response.parameter_space.items() if name != "locations"}


def _groups(responses: dict[str, Any]) -> list[list[str]]:
    """The receptors that can share a circuit, with the more excitatory group first."""
    groups: dict[Any, list[str]] = {}
    for name, response in responses.items():
        values = tuple(map(_number, _parameters(response).values()))
        groups.setdefault(name if None in values else values, []).append(name)
    found = list(groups.values())
    if len(found) == 1 and len(found[0]) == 2:  # each can have its own, and be recorded
        found = [[name] for name in found[0]]

    def inhibition(names: list[str]) -> tuple[float, bool]:
        reversal = _parameters(responses[names[0]]).get("e_syn")
        voltage = None if reversal is None else _number(reversal)
        by_name = any(word in names[0].lower() for word in _SOUNDS_INHIBITORY)
        return (-(voltage if voltage is not None else -70.0 * by_name), by_name)

    return sorted(found, key=inhibition)


def _standard_type(point: cells.PointNeuron, owner: str) -> type:
    pattern = next((v for kind, v in _NEURONS.items() if isinstance(point.neuron, kind)), None)
    responses = point.post_synaptic_receptors.values()
    shapes = {
        next((v for kind, v in _RESPONSES.items() if isinstance(response, kind)), None)
        for response in responses
    } or {"curr_exp"}
    if pattern is None or None in shapes or len(shapes) > 1:
        parts = dict.fromkeys(type(part).__name__ for part in (point.neuron, *responses))
        raise MappingError(
            f"{owner} is a PointNeuron of {', '.join(parts)}, which add up to no type that a chip "
            "has. Use LIF or AdExp, and receptors that are all exponential currents, all "
            "exponential conductances or all alpha conductances."
        )
    return cell_types()[pattern.format(*shapes)]


def assembled(point: cells.PointNeuron, owner: str) -> Any:
    """An equal cell type, which also answers to the names of the receptors."""
    kind, responses = _standard_type(point, owner), point.post_synaptic_receptors
    groups = _groups(responses)
    if len(groups) > 2:
        raise MappingError(
            f"{owner} has {len(groups)} different receptors ({', '.join(responses)}), but a "
            "chip's neuron has two synapse circuits. Give some of them the same parameters."
        )
    parameters = dict(point.neuron.parameter_space.items())
    aliases: dict[str, str] = {}
    circuits: dict[str, set[str]] = {name: set() for name in responses}
    # A lone group is on both circuits, so that its currents can have either sign.
    for circuit, names in zip("EI", (groups * 2)[:2]):
        own = {"tau_syn": f"tau_syn_{circuit}", "e_syn": f"e_rev_{circuit}"}
        given = _parameters(responses[names[0]])
        parameters |= {own[name]: lazy for name, lazy in given.items()}
        for name in names:
            circuits[name].add(circuit)
        if len(names) == 1 and (len(groups) == 2 or point.conductance_based and circuit == "E"):
            state = "gsyn" if point.conductance_based else "isyn"
            own[state] = f"{state}_{'exc' if circuit == 'E' else 'inh'}"
            aliases |= {f"{names[0]}.{name}": own[name] for name in (*given, state)}
    cell_type = kind(**parameters)
    cell_type.written_as, cell_type.aliases, cell_type.circuits = "PointNeuron", aliases, circuits
    cell_type.receptor_types = point.receptor_types
    states = [alias for alias, name in aliases.items() if name in kind.recordable]  # type: ignore[attr-defined]
    cell_type.recordable = [*point.neuron.recordable, *states]
    return cell_type


def is_inhibitory(post: Any, receptor: str, owner: str, weights: Floats) -> bool:
    """Whether a projection onto this receptor goes through the inhibitory circuit."""
    answers = set()
    for member in getattr(post, "populations", [post]):
        circuits = getattr(member.celltype, "circuits", {}).get(receptor)
        if circuits is None:
            answers.add(receptor == "inhibitory")
        elif member.conductance_based or not weights.any():
            answers.add("E" not in circuits)
        else:
            negative = bool((weights < 0).any())
            answers.add(_by_sign(member, receptor, owner, circuits, negative=negative))
    if len(answers) > 1:
        raise MappingError(
            f"{owner} goes to {receptor!r}, which is on the excitatory circuit of some of its "
            "targets and on the inhibitory one of others. Use one projection for each."
        )
    return answers.pop()


def _by_sign(member: Any, receptor: str, owner: str, circuits: set[str], *, negative: bool) -> bool:
    """A current's sign picks the circuit, which must then have the receptor's time constant."""
    times = member._spec.parameters
    if "EI"[negative] in circuits or (times["tau_syn_E"] == times["tau_syn_I"]).all():
        return negative
    raise MappingError(
        f"{owner} has {'negative' if negative else 'positive'} weights, but a chip's neuron has "
        f"one time constant for each sign, and {receptor!r} of {member.label!r} has the other "
        "sign's. Give each sign one receptor, and call them 'excitatory' and 'inhibitory'."
    )
