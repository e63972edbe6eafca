"""The synapse and its neuron, as a rule sees them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

from brian2_models.correlation import BRANCHES, adc_code
from brian2_models.processor import Arithmetic

from .nodes import Mode, Node, Refusal, Scope, Writer, operation, stored
from .operations import where
from .vectors import Flags, Vector, flags, lanes

SPIKE_COUNT = "spike_count"
ADDRESS = "address"
WEIGHT = "weight_code"
ADDRESS_BITS = 6
_STORE_WEIGHT_INSTRUCTIONS = 3  # compare with zero, select, store


class Variable(NamedTuple):
    """One of a rule's values in the processor's memory."""

    name: str  # in the synapse model
    scope: Scope
    bits: int


@dataclass
class Trace:
    """What a rule has done so far."""

    mode: Mode
    neuron_parameters: Collection[str]
    taken_names: Collection[str]
    loads: dict[str, Vector] = field(default_factory=dict)  # the latest value of each variable
    stores: dict[str, Node] = field(default_factory=dict)
    resets: dict[str, Node] = field(default_factory=dict)
    memory: dict[str, Variable] = field(default_factory=dict)

    def load(self, variable: str, scope: Scope, bits: int = 0) -> Vector:
        return self.loads.setdefault(
            variable, Vector(stored(variable, bits or self.mode.bits, scope))
        )

    def store(self, variable: str, scope: Scope, value: Any, bits: int = 0) -> None:
        (node,) = lanes(value, bits=bits or self.mode.bits)
        if node.scope > scope:
            raise Refusal("a neuron has one value, but this one differs from synapse to synapse")
        self.loads[variable] = Vector(node)
        self.stores[variable] = operation(lambda _, name: name, node)


def neuron_variable(parameter: str) -> str:
    return f"neuron_{parameter}"


class _View:
    _trace: Trace
    _offers: str

    def __init__(self, trace: Trace, **members: Any) -> None:
        self.__dict__.update(_trace=trace, **members)

    def _refuse(self, name: str, verb: str) -> NoReturn:
        raise Refusal(f"a rule cannot {verb} {name!r}. {self._offers}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._read(name)

    def _read(self, name: str) -> Vector:
        self._refuse(name, "read")


class Memory(_View):
    """Any attribute is a value that lasts from sweep to sweep, and starts at zero.

    Flags can be stored too. They take one bit each, and read back as 0 or 1.
    """

    _scope: Scope

    def _variable(self, name: str) -> str:
        memory = self._trace.memory
        new = Variable(f"memory{len(memory)}", self._scope, self._trace.mode.bits)
        variable = memory.setdefault(name, new)
        if name in self._trace.taken_names or variable.scope != self._scope:
            raise Refusal(f"the name {name!r} is already in use. Choose another")
        return variable.name

    def _read(self, name: str) -> Vector:
        return self._trace.load(self._variable(name), self._scope)

    def __setattr__(self, name: str, value: Any) -> None:
        trace, variable, is_flag = self._trace, self._variable(name), isinstance(value, Flags)
        trace.store(variable, self._scope, where(value, 1, 0) if is_flag else value)
        trace.memory[name] = trace.memory[name]._replace(bits=1 if is_flag else trace.mode.bits)


class Neuron(_View):
    """`spikes` since the last sweep, `memory`, and parameters as 16-bit vectors of their codes."""

    memory: Memory

    @property
    def _offers(self) -> str:  # type: ignore[override]
        parameters = ", ".join(self._trace.neuron_parameters)
        return f"A neuron has: spikes (read only), memory, {parameters}"

    def _read(self, name: str) -> Vector:
        if name == "spikes":
            return Vector(operation(Arithmetic.saturated, self._count()._node, instructions=0))
        if name not in self._trace.neuron_parameters:
            self._refuse(name, "read")
        return self._trace.load(neuron_variable(name), Scope.NEURON, 16)

    def _count(self) -> Vector:
        return self._trace.load(SPIKE_COUNT, Scope.NEURON)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._trace.neuron_parameters:
            self._refuse(name, "write")
        self._trace.store(neuron_variable(name), Scope.NEURON, value, 16)


class Synapse(_View):
    """The argument of a rule.

    Attributes
    ----------
    weight
        A fraction of `w_max`. What is stored is held at zero or more, and loses its low bits.
    causal, anticausal
        The traces as fractions of the ADC's range, less what the ADC reads without a trace.
    causal_code, anticausal_code
        The ADC's eight raw bits.
    address
        Which of its row's 64 sources the synapse hears.
    memory, neuron, bits
        Lasting values, the target neuron, and the width of the vectors.
    """

    memory: Memory
    neuron: Neuron
    bits: int
    _offers = (
        "A synapse has: weight, address, memory, neuron, reset_traces(), and, to read only, "
        "causal, anticausal, causal_code, anticausal_code and bits"
    )

    def __init__(self, trace: Trace) -> None:
        neuron = Neuron(trace, memory=Memory(trace, _scope=Scope.NEURON))
        memory = Memory(trace, _scope=Scope.SYNAPSE)
        super().__init__(trace, memory=memory, neuron=neuron, bits=trace.mode.bits)

    def reset_traces(
        self, where: Flags | bool = True, *, causal: bool = True, anticausal: bool = True
    ) -> None:
        """Empty the chosen traces of the synapses for which `where` holds."""
        resets, condition = self._trace.resets, flags(where)
        for branch, chosen in zip(BRANCHES, (causal, anticausal)):
            if chosen and branch in resets:
                resets[branch] = operation(Arithmetic.either, resets[branch], condition)
            elif chosen:
                resets[branch] = condition

    def _read(self, name: str) -> Vector:
        loads = self._trace.loads
        if name not in loads:
            loads[name] = self._first_read(name)
        return loads[name]

    def _first_read(self, name: str) -> Vector:
        if name == "weight":
            steps = stored(WEIGHT, self.bits, Scope.SYNAPSE)
            return Vector(operation(Arithmetic.load_weight, steps, instructions=0))
        if name == ADDRESS:
            return self._trace.load(ADDRESS, Scope.SYNAPSE)
        if name in BRANCHES:
            empty = operation(Arithmetic.adc_fraction, self._adc(name, empty=True))
            trace = operation(Arithmetic.adc_fraction, self._adc(name, empty=False))
            return Vector(trace) - Vector(empty)
        if name.removesuffix("_code") not in BRANCHES:
            self._refuse(name, "read")
        raw = self._adc(name.removesuffix("_code"), empty=False)
        return Vector(operation(Arithmetic.wrapped, raw, instructions=0))

    def _adc(self, branch: str, *, empty: bool) -> Node:
        def write(writer: Writer) -> str:
            return adc_code(branch, exact=writer.exact, noise=writer.noise, empty=empty)

        # Each column has its own ADC channel, whose offset the program measures as it starts.
        return Node(self.bits, Scope.NEURON if empty else Scope.SYNAPSE, write, converts=not empty)

    def __setattr__(self, name: str, value: Any) -> None:
        trace = self._trace
        if name == "weight":
            (node,) = lanes(value)
            if node.bits <= trace.mode.weight_bits:
                raise Refusal("a 12-bit weight needs a 16-bit vector. Convert with ppu.resize()")
            trace.stores[WEIGHT] = operation(
                Arithmetic.store_weight,
                node,
                instructions=_STORE_WEIGHT_INSTRUCTIONS,
                weight_bits=trace.mode.weight_bits,
            )
        elif name == ADDRESS:
            (node,) = lanes(value)
            trace.stores[ADDRESS] = operation(Arithmetic.low_bits, node, count=ADDRESS_BITS)
        else:
            self._refuse(name, "write")
        trace.loads[name] = Vector(node)
