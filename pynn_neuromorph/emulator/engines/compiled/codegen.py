"""Writes the C++ source of the kernel for a set of models."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import jinja2
from brian2.utils.stringtools import get_identifiers

from brian2_models import hashing
from brian2_models.integration import expand_subexpressions, exponential_mean
from brian2_models.model import NeuronModel, SynapseModel, join

from ...circuit.circuit import BUS_TICKS_PER_STEP
from ..buses import PRIORITY_STRIDE
from .abi import MOST_THREADS
from .blocks import Block
from .neuron_loops import NeuronLoop
from .signature import PathwayModels, Signature
from .statements import Scope, Table, render_expression

_HERE = Path(__file__).parent
_HEADERS = (
    "vectors",
    "functions",
    "singles",
    "fabric",
    "inputs",
    "parameters",
    "team",
    "shortcuts",
)
_CONSTANTS = {
    "MOST_THREADS": str(MOST_THREADS),
    "BUS_TICKS_PER_STEP": f"{BUS_TICKS_PER_STEP}LL",
    "PRIORITY_STRIDE": f"{PRIORITY_STRIDE}LL",
    "HASH_INCREMENT": f"{hashing.INCREMENT}ULL",
    "HASH_MULTIPLIER_0": f"{hashing.MULTIPLIERS[0]}ULL",
    "HASH_MULTIPLIER_1": f"{hashing.MULTIPLIERS[1]}ULL",
    "HASH_SUM_MEAN": repr(hashing.SUM_MEAN),
    "HASH_SUM_SCALE": repr(hashing.SUM_SCALE),
}


def _assigned(code: str) -> set[str]:
    return set(re.findall(r"^(\w+) *[-+*/]?=", code, re.MULTILINE))


class _GroupCode:
    def __init__(
        self, name: str, model: NeuronModel, inputs: list[SynapseModel], *, single: bool
    ) -> None:
        self.name = name
        self.table = Table(name, "neuron", model, extra_state=("lastspike",), single=single)
        scope = Scope({"": self.table})
        refractory = f"not_refractory = not ({model.refractory})"
        fires = f"_fires = ({model.threshold}) and not_refractory"

        def loop(role: str, code: str) -> NeuronLoop:
            return NeuronLoop(f"{name}_{role}", scope.translate(code), single=single)

        self.periodic = [loop(f"periodic{i}", p.statements) for i, p in enumerate(model.periodic)]
        self.reset = scope.translate(model.reset)
        later = join(refractory, model.after_input, fires)
        one_pass = not self._interact(later, join(*(synapse.on_pre for synapse in inputs)))
        # The update comes first, and `not_refractory` holds for the whole step.
        rest = join(model.after_input, fires) * one_pass
        self.integrate = loop("integrate", join(refractory, self._update(), rest))
        self.threshold = None if one_pass else loop("compare", later)
        # The two sides of a plain threshold, which is seldom reached and quickly checked.
        plain = re.fullmatch(r"(\w+) >= (\w+)", model.threshold)
        self.threshold_sides = plain and plain.groups()
        self.loops = [*self.periodic, self.integrate, *filter(None, [self.threshold])]

    def _interact(self, later: str, on_pre: str) -> bool:
        """Whether it matters that the neuron's `later` statements follow the step's events."""
        later = expand_subexpressions(later, self.table.equations)
        suffixed = {f"{name}_post" for name in get_identifiers(later)}
        changed = {f"{name}_post" for name in _assigned(later)}
        return bool(suffixed & _assigned(on_pre) or changed & get_identifiers(on_pre))

    def _update(self) -> str:
        """The state update, with Brian2's rule that refractory variables stay as they are."""
        equations = self.table.equations
        code = exponential_mean(equations)
        for name in equations.diff_eq_names:
            if "unless refractory" in equations[name].flags:
                held = f"select(not_refractory, _{name}, {name})"
                code = code.replace(f"\n{name} = _{name}", f"\n{name} = {held}")
        return code


class _PathwayCode:
    def __init__(self, name: str, models: PathwayModels, group: _GroupCode, queue: int) -> None:
        self.name = name
        self.queue = queue
        self.group = group
        self.lines = Table(f"{name}_line", "line", models.line)
        self.synapses = Table(f"{name}_synapse", "synapse", models.synapse)
        scope = Scope({"_pre": self.lines, "_post": group.table, "": self.synapses})
        self.gate = render_expression(models.line.gate)
        self.on_event = Scope({"": self.lines}).translate(models.line.on_event)
        self.on_pre = scope.translate(models.synapse.on_pre)
        self.on_post = scope.translate(models.synapse.on_post) if models.synapse.on_post else None
        self.sweeps = [scope.translate(sweep) for sweep in models.synapse.sweeps]


@dataclass
class _Numbering:
    """Numbers names in the order in which the template first asks for them."""

    names: list[str]

    def __call__(self, name: object) -> int:
        if str(name) not in self.names:
            self.names.append(str(name))
        return self.names.index(str(name))


def _preparation(table: Table) -> Block:
    code = join(*(f"{name} = {expression}" for expression, name in table.derived.items()))
    return Scope({"": table}).translate_verbatim(code)


def generate(signature: Signature) -> str:
    groups = [
        _GroupCode(
            f"group{i}",
            model,
            [p.synapse for p in signature.pathways if p.group == i],
            single=signature.is_single(i),
        )
        for i, model in enumerate(signature.groups)
    ]
    pathways = [
        _PathwayCode(f"pathway{i}", models, groups[models.group], queue)
        for i, (models, queue) in enumerate(zip(signature.pathways, signature.queues))
    ]
    tables = [group.table for group in groups]
    tables += [table for pathway in pathways for table in (pathway.lines, pathway.synapses)]
    slot, size = _Numbering([]), _Numbering([])
    interleaved = {
        loop.name: (group.name, len(loop.parameters)) for group in groups for loop in group.loops
    }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("kernel.cpp.j2").render(
        constants=_CONSTANTS | {"N_QUEUES": 1 + max(signature.queues, default=0)},
        headers="\n".join((_HERE / f"{name}.h").read_text("utf-8") for name in _HEADERS),
        groups=groups,
        pathways=pathways,
        preparations=[(table, _preparation(table)) for table in tables if table.derived],
        slot=slot,
        size=size,
        manifest=lambda: json.dumps(
            {"arrays": slot.names, "sizes": size.names, "interleaved": interleaved}
        ),
    )
