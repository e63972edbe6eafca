"""sPyNNaker's connectors: PyNN's with other arguments, and three of its own."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any

import numpy as np
from pyNN import connectors, errors
from pyNN.random import RandomDistribution

from ...arrays import Floats, Ints, concatenate
from .signatures import InSpinnakerOrder, as_count, derived

_SELF = "allow_self_connections"
_ARGUMENTS = {
    "AllToAll": f"{_SELF} safe verbose callback",
    "Array": "array safe callback verbose",
    "CSA": "cset safe callback verbose",
    "DistanceDependentProbability": f"d_expression {_SELF} n_connections rng safe verbose callback",
    "FixedNumberPost": f"n {_SELF}",
    "FixedNumberPre": f"n {_SELF}",
    "FixedProbability": f"p_connect {_SELF} safe verbose rng callback",
    "FixedTotalNumber": f"n {_SELF} with_replacement rng safe verbose callback",
    "FromFile": "file distributed safe callback verbose",
    "FromList": "conn_list column_names",
    "IndexBasedProbability": f"index_expression {_SELF} rng safe callback verbose",
    "OneToOne": "safe callback verbose",
    "SmallWorld": f"degree rewiring {_SELF} n_connections rng safe callback verbose",
}
_Listed = tuple[Ints, Ints, dict[str, Floats]]  # sources, targets, and their own parameters


class _Standard(InSpinnakerOrder):
    space: Any = None  # that of the last projection that it has made
    verbose = False

    def __init__(self, *values: Any, **keywords: Any) -> None:
        super().__init__(*values, **keywords)
        given = dict(zip(self._positional, values)) | keywords
        if hasattr(self, "rng") and given.get("rng") is None:
            self.rng = None  # each projection then gets its own, and not PyNN's one fixed seed

    def _for_pynn(self, arguments: dict[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in arguments.items() if value is not None}
        if "n" in given:
            given["n"] = as_count(given["n"])
        if isinstance(self, connectors.FromListConnector):
            given.setdefault("conn_list", [])
        if isinstance(self, connectors.FromFileConnector):
            del given["conn_list"]
        if isinstance(self, connectors.IndexBasedProbabilityConnector):
            expression = given.get("index_expression")
            if isinstance(expression, str):
                given["index_expression"] = _IndexExpression(expression)
        return given


class _ConnectionSet(_Standard):
    cset: Any

    def show_connection_set(self, n_pre_neurons: int, n_post_neurons: int) -> None:
        """Draw its matrix."""
        import_module("csa").show(self.cset, n_pre_neurons, n_post_neurons)


class _IndexExpression(connectors.IndexBasedExpression):
    """A formula in the source's index i and the target's j, as PyNN's are formulas in d."""

    def __init__(self, formula: str) -> None:
        self._code = compile(formula, "index_expression", "eval")

    def __call__(self, i: Ints, j: Ints) -> Any:
        value = eval(self._code, {**vars(np), "numpy": np, "i": i, "j": j})
        return value + np.zeros(np.broadcast(i, j).shape)


class Listing(ABC):
    """A connector that lists its connections once it knows the sizes of both ends."""

    @abstractmethod
    def connections(self, n_pre: int, n_post: int) -> _Listed: ...


def _group_size(name: str, asked: int | None, n_pre: int, n_post: int) -> int:
    size = n_pre if asked is None else asked
    if n_pre != n_post or size < 1 or n_pre % size:
        raise errors.ConnectionError(
            f"{name} needs two ends of one size, which is a multiple of n_neurons_per_group, but "
            f"they have {n_pre} and {n_post} cells, in groups of {size}."
        )
    return size


class AllButMeConnector(Listing):
    """Joins each cell to all others of its group. `weights` are those of one group, by source."""

    def __init__(
        self, n_neurons_per_group: int | None = None, weights: Any = None, *idle: Any, **more: Any
    ) -> None:
        self._group, self._weights = n_neurons_per_group, weights

    def connections(self, n_pre: int, n_post: int) -> _Listed:
        size = _group_size("AllButMeConnector", self._group, n_pre, n_post)
        pre, post = np.nonzero(~np.eye(size, dtype=bool))
        first = np.arange(0, n_pre, size)[:, None]
        values = {}
        if self._weights is not None:
            if np.size(self._weights) != len(pre):
                raise errors.ConnectionError(
                    f"AllButMeConnector needs {len(pre)} weights for a group of {size}, not "
                    f"{np.size(self._weights)}."
                )
            values["weight"] = np.tile(np.ravel(self._weights), len(first))
        return (first + pre).ravel(), (first + post).ravel(), values


class OneToOneOffsetConnector(Listing):
    """Joins each cell to the one `offset` further on in its group."""

    def __init__(
        self,
        offset: int,
        wrap: bool,
        n_neurons_per_group: int | None = None,
        *idle: Any,
        **more: Any,
    ) -> None:
        self._offset, self._wrap, self._group = offset, wrap, n_neurons_per_group

    def connections(self, n_pre: int, n_post: int) -> _Listed:
        size = _group_size("OneToOneOffsetConnector", self._group, n_pre, n_post)
        pre = np.arange(n_pre)
        place = pre % size + self._offset
        kept = (place == place % size) | bool(self._wrap)
        return pre[kept], (pre // size * size + place % size)[kept], {}


class KernelConnector(Listing):
    """Joins each cell of a grid to the patch of another grid that lies around it.

    Shapes, steps and starts are (rows, columns).
    """

    def __init__(
        self,
        shape_pre: Any,
        shape_post: Any,
        shape_kernel: Any,
        weight_kernel: Any = None,
        delay_kernel: Any = None,
        shape_common: Any = None,
        pre_sample_steps_in_post: Any = None,
        pre_start_coords_in_post: Any = None,
        post_sample_steps_in_pre: Any = None,
        post_start_coords_in_pre: Any = None,
        *idle: Any,
        **more: Any,
    ) -> None:
        def pair(given: Any, default: int) -> Ints:
            return np.array((default, default) if given is None else given, dtype=int)

        self._pre, self._post, self._kernel = map(tuple, (shape_pre, shape_post, shape_kernel))
        self._pre_grid = pair(pre_start_coords_in_post, 0), pair(pre_sample_steps_in_post, 1)
        self._post_grid = pair(post_start_coords_in_pre, 0), pair(post_sample_steps_in_pre, 1)
        kernels = {"weight": weight_kernel, "delay": delay_kernel}
        self._kernels = {k: self._filled(k, v) for k, v in kernels.items() if v is not None}

    def _filled(self, name: str, kernel: Any) -> Floats:
        if isinstance(kernel, RandomDistribution):
            return np.reshape(kernel.next(int(np.prod(self._kernel))), self._kernel)
        if np.shape(kernel) not in ((), self._kernel):
            raise errors.ConnectionError(
                f"KernelConnector needs a {name}_kernel of the shape {self._kernel}, not "
                f"{np.shape(kernel)}."
            )
        return np.full(self._kernel, kernel, dtype=float)

    def connections(self, n_pre: int, n_post: int) -> _Listed:
        (pre_start, pre_step), (post_start, post_step) = self._pre_grid, self._post_grid
        targets = np.arange(n_post)
        places = post_start + post_step * np.column_stack(np.divmod(targets, self._post[1]))
        corners = (places - pre_start - 1) // pre_step + 1 - np.array(self._kernel) // 2
        sources, reached, entries = [], [], []
        for entry, offset in enumerate(np.ndindex(self._kernel)):
            place = corners + offset
            source = place @ (self._pre[1], 1)
            inside = (place >= 0) & (place < self._pre) & ((place - pre_start) % pre_step == 0)
            kept = inside.all(axis=1) & (source < n_pre)
            sources.append(source[kept])
            reached.append(targets[kept])
            entries.append(np.full(np.count_nonzero(kept), entry))
        pre, post, which = (concatenate(parts, np.int64) for parts in (sources, reached, entries))
        return pre, post, {name: kernel.ravel()[which] for name, kernel in self._kernels.items()}


def standard_connectors() -> dict[str, type]:
    """PyNN's, with sPyNNaker's arguments."""
    names = {f"{name}Connector": arguments for name, arguments in _ARGUMENTS.items()}
    mixins = {"CSAConnector": _ConnectionSet}
    return {
        name: derived(name, mixins.get(name, _Standard), getattr(connectors, name), arguments)
        for name, arguments in names.items()
    }
