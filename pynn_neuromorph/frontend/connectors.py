"""Runs PyNN's connectors, with our own code for those that are faulty or missing in PyNN 0.13.

Where PyNN's code is right, ours draws the same random numbers, and so builds the same network.
The one exception is `MOST_PAIRS_TO_SHUFFLE`.
"""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from copy import copy, deepcopy
from functools import partial
from typing import Any

import numpy as np
from pyNN import connectors, errors
from pyNN.parameters import LazyArray
from pyNN.random import NumpyRNG, RandomDistribution

from ..arrays import NO_INTS, Bools, Floats, Ints, concatenate, look_up, positions_by_value
from ..limits import check_synapse_count
from .checks import WEIGHT_NAMES, check_delays, check_weights
from .connection_files import Table, read_connections
from .populations import cell_numbers
from .synapse_checks import check_value

_DRAWS_AT_A_TIME = 1 << 19
# To choose a few of a cell's candidates, PyNN shuffles them all. Beyond this many pairs we do not.
MOST_PAIRS_TO_SHUFFLE = 1 << 24


def connect(connector: Any, projection: Any) -> None:
    _check_shapes(projection)
    mended = _MENDED.get(type(connector).connect)
    purpose = f"the connections of {projection._owner}"
    if getattr(connector, "p_connect", 0.5) < 1:
        projection._state.generators.note(purpose, getattr(connector, "rng", None))
    with _counting(projection):
        if mended:
            mended(connector, projection)
        else:
            _with_map(connector, projection)
    if mended and mended is not _fixed_probability and connector.callback:
        connector.callback(1.0)


def may_have_both_signs(connector: Any) -> bool:
    """PyNN leaves the weights of lists and files unchecked, and all weights if it is asked to."""
    return isinstance(connector, connectors.FromListConnector) or not connector.safe


def _check_shapes(projection: Any) -> None:
    for name, lazy in projection.synapse_type.parameter_space.items():
        if isinstance(lazy.base_value, np.ndarray) and lazy.shape not in ((), projection.shape):
            raise ValueError(
                f"{projection._owner}: an array for {name} must have the shape {projection.shape}, "
                f"not {lazy.shape}. To give a value for each connection, use Projection.set()."
            )


def _check_room(projection: Any, count: float) -> None:
    existing = sum(map(len, projection._state.network.projections))
    check_synapse_count(projection._owner, existing + count)


@contextmanager
def _counting(projection: Any) -> Iterator[None]:
    """Holds to the limit those connectors whose yield cannot be known beforehand."""
    add = projection._convergent_connect
    total = sum(map(len, projection._state.network.projections))

    def counted(sources: Any, /, *arguments: Any, **parameters: Any) -> None:
        nonlocal total
        total += np.size(sources)
        check_synapse_count(projection._owner, total)
        add(sources, *arguments, **parameters)

    projection._convergent_connect = counted
    try:
        yield
    finally:
        del projection._convergent_connect


class _Mask(LazyArray):
    def by_column(self, mask: Bools | None = None) -> Iterator[Bools]:
        """PyNN's connectors fail on the bare value that stands for a column of one cell."""
        return map(np.atleast_1d, super().by_column(mask))


def _with_map(connector: Any, projection: Any) -> None:
    """PyNN's own code, with masks that are lazy and complete for views and assemblies too."""
    rule = getattr(connector, "allow_self_connections", True)
    if type(connector) in (connectors.AllToAllConnector, connectors.FixedProbabilityConnector):
        share = min(getattr(connector, "p_connect", 1), 1)
        _check_room(projection, share * _possible_pairs(projection, rule))
    if rule is not True:
        mask = _Mask(_allowed(projection, rule), shape=projection.shape)
        connector = copy(connector)
        connector._get_connection_map_no_self_connections = lambda _: mask
        connector._get_connection_map_no_mutual_connections = lambda _: mask
    _note_generators(projection)
    connector.connect(projection)


def _fixed_probability(connector: Any, projection: Any) -> None:
    """PyNN's draws, for many targets at a time. Other values than fixed ones may lie between."""
    space, rule = projection.synapse_type.parameter_space, connector.allow_self_connections
    if not (space.is_homogeneous and type(connector.rng) is NumpyRNG and not connector.callback):
        _with_map(connector, projection)
        return
    _check_room(projection, min(connector.p_connect, 1) * _possible_pairs(projection, rule))
    (n_pre, n_post), allows = projection.shape, _allowed(projection, rule)
    n_targets = _DRAWS_AT_A_TIME // max(n_pre, 1) + 1
    rng = deepcopy(connector.rng.rng)  # as in PyNN, the script's generator does not move on
    for first in range(0, n_post, n_targets):
        draws = rng.random_sample(min(n_targets, n_post - first) * n_pre)
        post, pre = np.divmod(np.flatnonzero(draws < connector.p_connect), n_pre)
        allowed = slice(None) if rule is True else allows(pre, first + post)
        _add(connector, projection, pre[allowed], first + post[allowed])


def _note_generators(projection: Any, listed: Container[str] = ()) -> None:
    for name, lazy in projection.synapse_type.parameter_space.items():
        if name not in listed:
            projection._state.generators.note(f"{name} of {projection._owner}", lazy)


def _allowed(projection: Any, rule: bool | str) -> Callable[[Ints, Ints], Bools]:
    """Which pairs of indices `allow_self_connections=rule` lets through."""
    sources, targets = cell_numbers(projection.pre), cell_numbers(projection.post)
    source_shared, target_shared = np.isin(sources, targets), np.isin(targets, sources)

    def allowed(pre: Ints, post: Ints) -> Any:
        if rule == "NoMutual":
            return (sources[pre] > targets[post]) | ~(source_shared[pre] & target_shared[post])
        return (sources[pre] != targets[post]) | bool(rule)

    return allowed


def _possible_pairs(projection: Any, rule: bool | str) -> int:
    sources, targets = cell_numbers(projection.pre), cell_numbers(projection.post)
    shared = len(np.intersect1d(sources, targets))
    barred = {True: 0, False: shared, "NoMutual": shared * (shared + 1) // 2}[rule]
    return len(sources) * len(targets) - barred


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
    _note_generators(projection, listed)
    space = connector._parameters_from_synapse_type(projection)
    values = {
        name: lazy.evaluate(simplify=True) if lazy.is_homogeneous else values_at(lazy, pre, post)
        for name, lazy in space.items()
        if name not in listed
    }
    projection._convergent_connect(pre, post, connector.location_selector, **values, **listed)


def _one_to_one(connector: Any, projection: Any) -> None:
    indices = np.arange(min(projection.shape))
    _add(connector, projection, indices, indices)


def _from_table(connector: Any, projection: Any, table: Table) -> None:
    known = projection.synapse_type.get_parameter_names()
    for name in table.names:
        if name not in known:
            raise ValueError(
                f"{name} is not a valid parameter for {type(projection.synapse_type).__name__}"
            )
    if table.values.size == 0:
        return
    for indices, size, end in zip(table.values.T, projection.shape, ("source", "target")):
        good = (indices >= 0) & (indices < size) & (indices == np.floor(indices))
        if not good.all():
            raise errors.ConnectionError(
                f"{table.where(int(good.argmin()))}: the {end} index {indices[good.argmin()]:g} "
                f"is out of range (0 to {size - 1}) or not whole."
            )
    pre, post = table.values[:, :2].T.astype(np.int64)
    _add(connector, projection, pre, post, **dict(zip(table.names, table.values.T[2:])))


def _from_list(connector: Any, projection: Any) -> None:
    values = np.asarray(connector.conn_list, float)
    _from_table(connector, projection, Table(values, connector.column_names, projection._owner))


def _from_file(connector: Any, projection: Any) -> None:
    known = projection.synapse_type.get_parameter_names()
    table = read_connections(connector.file, connector.distributed, known, projection._weight_unit)
    for name, values in zip(table.names, table.values.T[2:]):
        check = _check_of_column(projection, name, values)
        with suppress(errors.ConnectionError, errors.InvalidParameterValueError):
            check(table.origin, values)
            continue
        for row in range(len(values)):  # slow, but it finds the line
            check(table.where(row), values[row : row + 1])
    _from_table(connector, projection, table)


def _check_of_column(projection: Any, name: str, values: Floats) -> Callable[[str, Floats], None]:
    state, conductances = projection._state, projection.post.conductance_based
    if name == "delay":
        return partial(check_delays, timestep=state.dt, limits=state.delay_limits)
    if name in WEIGHT_NAMES and projection._takes_both_signs:
        return lambda owner, some: check_weights(
            owner, np.abs(some), inhibitory=False, conductances=False
        )
    if name in WEIGHT_NAMES:
        # The projection may yet take its receptor type from the sign, and checks again then.
        inhibitory = projection.receptor_type == "inhibitory" or bool((values <= 0).all())
        return partial(check_weights, inhibitory=inhibitory, conductances=conductances)
    program = getattr(projection.synapse_type, "program", None)
    return partial(check_value, name=name, program=program, options=state.options)


def _from_array(connector: Any, projection: Any) -> None:
    sparse = hasattr(connector.array, "toarray")
    array = connector.array.astype(bool).toarray() if sparse else np.asarray(connector.array)
    if array.shape != projection.shape or not np.isin(array, (0, 1)).all():
        raise errors.ConnectionError(
            f"{projection._owner} needs an array of the shape {projection.shape} that holds only "
            f"true and false, not one of {array.dtype} with the shape {array.shape}."
        )
    _check_room(projection, int(np.count_nonzero(array)))
    connector._connect_with_map(projection, _Mask(array.astype(bool)))


def _clone(connector: Any, projection: Any) -> None:
    reference = connector.reference_projection
    if projection.pre != reference.pre or projection.post != reference.post:
        raise errors.ConnectionError(
            f"projection {projection.label!r} must join the same populations as "
            f"{reference.label!r}, which it clones."
        )
    _add(connector, projection, *np.unique([reference._pre, reference._post], axis=1))


def _choose(
    connector: Any, count: int, size: int, barred: int, sample: Callable[[int, int], Ints]
) -> Ints:
    """`count` positions below `size`, but never `barred`. `sample(n, k)` gives k of n."""
    n_allowed = size - (barred >= 0)
    if count == 0:
        return NO_INTS
    if n_allowed == 0:
        raise errors.ConnectionError(
            "a cell has only itself to connect to, and that is not allowed."
        )
    if not connector.with_replacement:
        full_sets, rest = divmod(count, n_allowed)
        chosen = sample(n_allowed, rest) if rest else NO_INTS
        if full_sets:
            chosen = np.append(np.tile(np.arange(n_allowed), full_sets), chosen)
        return chosen + (chosen >= barred) if barred >= 0 else chosen
    chosen, redraw = np.zeros(count, dtype=np.int64), np.arange(count)
    while len(redraw):
        chosen[redraw] = connector.rng.next(len(redraw), "uniform_int", {"low": 0, "high": size})
        redraw = redraw[chosen[redraw] == barred]
    return chosen


def _sampler(connector: Any, n_pairs: int) -> Callable[[int, int], Ints]:
    if connector.with_replacement or n_pairs <= MOST_PAIRS_TO_SHUFFLE:
        return lambda n, k: connector.rng.permutation(np.arange(n))[:k].copy()
    seed = connector.rng.next(4, "uniform_int", {"low": 0, "high": 2**31 - 1})
    generator = np.random.default_rng(seed)
    return lambda n, k: generator.choice(n, k, replace=False)


def _fixed_number(connector: Any, projection: Any, ones: Any, many: Any) -> tuple[Ints, Ints]:
    """For each of `ones`, n of `many`."""
    if connector.allow_self_connections == "NoMutual":
        raise errors.ConnectionError(f"{type(connector).__name__} does not support 'NoMutual'.")
    random = isinstance(connector.n, RandomDistribution)
    counts = connector.n.next(ones.size).astype(int) if random else np.full(ones.size, connector.n)
    _check_room(projection, counts.sum(dtype=float))
    barred = np.full(ones.size, -1)
    if connector.allow_self_connections is False:
        barred = look_up(cell_numbers(many), cell_numbers(ones))
    size, sample = many.size, _sampler(connector, ones.size * many.size)
    chosen = [
        _choose(connector, count, size, own, sample).astype(np.int32)
        for count, own in zip(counts.tolist(), barred.tolist())
    ]
    return np.arange(ones.size, dtype=np.int32).repeat(counts), concatenate(chosen, np.int32)


def _fixed_number_pre(connector: Any, projection: Any) -> None:
    post, pre = _fixed_number(connector, projection, projection.post, projection.pre)
    _add(connector, projection, pre, post)


def _fixed_number_post(connector: Any, projection: Any) -> None:
    _add(
        connector,
        projection,
        *_fixed_number(connector, projection, projection.pre, projection.post),
    )


def _fixed_total_number(connector: Any, projection: Any) -> None:
    count = int(connector.n.next() if isinstance(connector.n, RandomDistribution) else connector.n)
    _check_room(projection, count)
    rule = connector.allow_self_connections
    possible, allows = _possible_pairs(projection, rule), _allowed(projection, rule)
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
        allowed = allows(pre, post)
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
    chosen, count = [], 0
    for column, target in enumerate(cell_numbers(projection.post)):
        allowed = (sources != target) | connector.allow_self_connections
        near = np.flatnonzero(allowed & (np.ravel(distances[everyone, column]) < degree))
        if connector.n_connections is not None:
            near = rng.permutation(near)[: connector.n_connections]
        stays = rng.next(len(near)) >= connector.rewiring
        allowed[near[stays]] = False
        near[~stays] = rng.permutation(np.flatnonzero(allowed))[: np.count_nonzero(~stays)]
        chosen.append(near)
        _check_room(projection, count := count + len(near))
    post = np.repeat(np.arange(projection.post.size), [len(near) for near in chosen])
    _add(connector, projection, concatenate(chosen, np.int64), post)


def _connection_set(connector: Any, projection: Any) -> None:
    n_pre, n_post = projection.shape
    table = np.array(
        list(connectors.csa.cross((0, n_pre - 1), (0, n_post - 1)) * connector.cset), float
    )
    names = ["weight", "delay"][: connectors.csa.arity(connector.cset)]
    _from_table(connector, projection, Table(table, names, projection._owner))


# By PyNN's method, so that a user's subclass with a `connect` of its own keeps it.
_MENDED: dict[Any, Callable[[Any, Any], None]] = {
    connectors.OneToOneConnector.connect: _one_to_one,
    connectors.FixedProbabilityConnector.connect: _fixed_probability,
    connectors.FromListConnector.connect: _from_list,
    connectors.FromFileConnector.connect: _from_file,
    connectors.ArrayConnector.connect: _from_array,
    connectors.CloneConnector.connect: _clone,
    connectors.FixedNumberPreConnector.connect: _fixed_number_pre,
    connectors.FixedNumberPostConnector.connect: _fixed_number_post,
    connectors.FixedTotalNumberConnector.connect: _fixed_total_number,
    connectors.SmallWorldConnector.connect: _small_world,
    connectors.CSAConnector.connect: _connection_set,
}
