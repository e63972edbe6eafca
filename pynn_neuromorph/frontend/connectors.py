"""Runs PyNN's connectors, with our own code for those that are faulty or missing in PyNN 0.13.

Where PyNN's code is right, ours draws the same random numbers, and so builds the same network.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyNN import connectors, errors
from pyNN.random import RandomDistribution

from ..arrays import Floats, Ints, concatenate, positions_by_value
from .connection_files import read_connections
from .populations import cell_numbers


def connect(connector: Any, projection: Any) -> None:
    mended = _MENDED.get(type(connector).connect)
    (mended or type(connector).connect)(connector, projection)
    if mended and connector.callback:
        connector.callback(1.0)


def values_at(lazy: Any, pre: Ints, post: Ints) -> Floats:
    """A lazy pre × post array's values at the connections, without building the whole array."""
    if lazy.is_homogeneous:
        return np.full(len(pre), lazy.evaluate(simplify=True), dtype=float)
    if isinstance(lazy.base_value, np.ndarray) and not lazy.operations:
        return lazy.base_value[pre, post].astype(float)
    values = np.empty(len(pre))
    for column, which in positions_by_value(post).items():
        values[which] = np.ravel(lazy[pre[which], column])
    return values


def _add(connector: Any, projection: Any, pre: Ints, post: Ints, **listed: Floats) -> None:
    space = connector._parameters_from_synapse_type(projection)
    values = {
        name: values_at(lazy, pre, post) for name, lazy in space.items() if name not in listed
    }
    projection._convergent_connect(pre, post, connector.location_selector, **values, **listed)


def _one_to_one(connector: Any, projection: Any) -> None:
    indices = np.arange(min(projection.shape))
    _add(connector, projection, indices, indices)


def _from_table(connector: Any, projection: Any, table: Floats, names: Sequence[str]) -> None:
    known = projection.synapse_type.get_parameter_names()
    for name in names:
        if name not in known:
            raise ValueError(
                f"{name} is not a valid parameter for {type(projection.synapse_type).__name__}"
            )
    if table.size == 0:
        return
    for indices, size, end in zip(table.T, projection.shape, ("source", "target")):
        good = (indices >= 0) & (indices < size) & (indices == np.floor(indices))
        if not good.all():
            raise errors.ConnectionError(
                f"projection {projection.label!r}: connection {good.argmin()} has the {end} index "
                f"{indices[good.argmin()]:g}, which is out of range (0 to {size - 1}) or not whole."
            )
    pre, post = table[:, :2].T.astype(np.int64)
    _add(connector, projection, pre, post, **dict(zip(names, table.T[2:])))


def _from_list(connector: Any, projection: Any) -> None:
    _from_table(
        connector, projection, np.asarray(connector.conn_list, float), connector.column_names
    )


def _from_file(connector: Any, projection: Any) -> None:
    _from_table(connector, projection, *read_connections(connector.file, connector.distributed))


def _clone(connector: Any, projection: Any) -> None:
    reference = connector.reference_projection
    if projection.pre != reference.pre or projection.post != reference.post:
        raise errors.ConnectionError(
            f"projection {projection.label!r} must join the same populations as "
            f"{reference.label!r}, which it clones."
        )
    _add(connector, projection, *np.unique([reference._pre, reference._post], axis=1))


def _choose(connector: Any, count: int, cells: Ints, own: int) -> Ints:
    """`count` positions among the cells. `own` is the cell at the other end."""
    barred = (cells == own) & (connector.allow_self_connections is False)
    allowed = np.flatnonzero(~barred)
    if count and len(allowed) == 0:
        raise errors.ConnectionError(
            "a cell has only itself to connect to, and that is not allowed."
        )
    if count == 0:
        return allowed[:0]
    if not connector.with_replacement:
        full_sets, rest = divmod(count, len(allowed))
        partial_set = connector.rng.permutation(allowed)[:rest] if rest else allowed[:0]
        return np.append(np.tile(allowed, full_sets), partial_set)
    chosen, redraw = np.zeros(count, dtype=np.int64), np.arange(count)
    while len(redraw):
        chosen[redraw] = connector.rng.next(
            len(redraw), "uniform_int", {"low": 0, "high": len(cells)}
        )
        redraw = redraw[barred[chosen[redraw]]]
    return chosen


def _fixed_number(connector: Any, ones: Any, many: Any) -> tuple[Ints, Ints]:
    """For each of `ones`, n of `many`."""
    if connector.allow_self_connections == "NoMutual":
        raise errors.ConnectionError(f"{type(connector).__name__} does not support 'NoMutual'.")
    random = isinstance(connector.n, RandomDistribution)
    counts = connector.n.next(ones.size).astype(int) if random else np.full(ones.size, connector.n)
    candidates = cell_numbers(many)
    chosen = [_choose(connector, n, candidates, own) for n, own in zip(counts, cell_numbers(ones))]
    return np.repeat(np.arange(ones.size), counts), concatenate(chosen, np.int64)


def _fixed_number_pre(connector: Any, projection: Any) -> None:
    post, pre = _fixed_number(connector, projection.post, projection.pre)
    _add(connector, projection, pre, post)


def _fixed_number_post(connector: Any, projection: Any) -> None:
    _add(connector, projection, *_fixed_number(connector, projection.pre, projection.post))


def _fixed_total_number(connector: Any, projection: Any) -> None:
    sources, targets = cell_numbers(projection.pre), cell_numbers(projection.post)
    count = int(connector.n.next() if isinstance(connector.n, RandomDistribution) else connector.n)
    rule, shared = connector.allow_self_connections, len(np.intersect1d(sources, targets))
    barred = {True: 0, False: shared, "NoMutual": shared * (shared + 1) // 2}[rule]
    possible = len(sources) * len(targets) - barred
    if count > possible and (possible == 0 or not connector.with_replacement):
        raise errors.ConnectionError(
            f"projection {projection.label!r} asks for {count} connections, but only {possible} "
            "different ones are possible."
        )
    pairs = np.zeros((2, 0), dtype=np.int64)
    while pairs.shape[1] < count:
        pre, post = (
            connector.rng.next(count, "uniform_int", {"low": 0, "high": size})
            for size in projection.shape
        )
        source, target = sources[pre], targets[post]
        allowed = (source != target) | (rule is True)
        if rule == "NoMutual":
            allowed &= (source > target) | ~(np.isin(source, targets) & np.isin(target, sources))
        pairs = np.hstack([pairs, [pre[allowed], post[allowed]]])
        if not connector.with_replacement:
            pairs = pairs[:, np.sort(np.unique(pairs, axis=1, return_index=True)[1])]
    _add(connector, projection, *pairs[:, :count])


def _small_world(connector: Any, projection: Any) -> None:
    """Connect the cells closer than `degree`, then move some connections to random sources."""
    if connector.allow_self_connections == "NoMutual":
        raise errors.ConnectionError("SmallWorldConnector does not support 'NoMutual'.")
    degree = float(connector.d_expression.removeprefix("d < "))
    distances, rng = connector._generate_distance_map(projection), connector.rng
    sources, everyone = cell_numbers(projection.pre), np.arange(projection.pre.size)
    chosen = []
    for column, target in enumerate(cell_numbers(projection.post)):
        allowed = (sources != target) | connector.allow_self_connections
        near = np.flatnonzero(allowed & (np.ravel(distances[everyone, column]) < degree))
        if connector.n_connections is not None:
            near = rng.permutation(near)[: connector.n_connections]
        stays = rng.next(len(near)) >= connector.rewiring
        allowed[near[stays]] = False
        near[~stays] = rng.permutation(np.flatnonzero(allowed))[: np.count_nonzero(~stays)]
        chosen.append(near)
    post = np.repeat(np.arange(projection.post.size), [len(near) for near in chosen])
    _add(connector, projection, concatenate(chosen, np.int64), post)


def _connection_set(connector: Any, projection: Any) -> None:
    n_pre, n_post = projection.shape
    table = np.array(
        list(connectors.csa.cross((0, n_pre - 1), (0, n_post - 1)) * connector.cset), float
    )
    _from_table(
        connector, projection, table, ("weight", "delay")[: connectors.csa.arity(connector.cset)]
    )


# By PyNN's method, so that a user's subclass with a `connect` of its own keeps it.
_MENDED: dict[Any, Callable[[Any, Any], None]] = {
    connectors.OneToOneConnector.connect: _one_to_one,
    connectors.FromListConnector.connect: _from_list,
    connectors.FromFileConnector.connect: _from_file,
    connectors.CloneConnector.connect: _clone,
    connectors.FixedNumberPreConnector.connect: _fixed_number_pre,
    connectors.FixedNumberPostConnector.connect: _fixed_number_post,
    connectors.FixedTotalNumberConnector.connect: _fixed_total_number,
    connectors.SmallWorldConnector.connect: _small_world,
    connectors.CSAConnector.connect: _connection_set,
}
