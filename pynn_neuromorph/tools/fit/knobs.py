"""Values that many neurons share, each of which can be turned up or down.

One turn is a change that clearly shows, and still acts nearly in proportion. A knob leaves the mean
input of its neurons as it was, where it can, so that the knobs do different things.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from .draft import Draft, Role
from .lab import Lab

_MOST_GROUPS = 3  # limit: each knob costs a run in every round
_GAIN_TURN, _TIME_TURN = 1.15, 1.3  # tuned: factors
_CURRENT_TURN, _VOLTAGE_TURN = 0.1, 0.2  # tuned: shares


class Knob(NamedTuple):
    name: str
    turn: Callable[[Draft, float], Draft]


def knobs_of(draft: Draft, lab: Lab, *, of_the_model: bool) -> list[Knob]:
    """The current and the gains, and with `of_the_model` also the neuron's own values."""
    own = draft.has_role(Role.NEURON, Role.PARTNER)  # a relay is right as it is
    rates = lab.targets(draft).counts / (lab.tape.n_steps * lab.timestep)
    knobs = []
    for cells in _groups(own, draft.population_of, draft.kind):
        knobs.append(Knob("current", _current(draft, cells, rates)))
    for cells in _groups(own, draft.kind):
        kin = np.isin(draft.kind, draft.kind[cells])  # with any relays that share their biases
        for inhibitory, name in enumerate(("excitation", "inhibition")):
            if draft.has_inputs[inhibitory, cells].any():
                knobs.append(Knob(name, _gain(cells, inhibitory, rates)))
                if of_the_model and _has(draft, cells, tau := f"tau_syn_{'EI'[inhibitory]}"):
                    knobs.append(Knob(tau, _synaptic_time(kin, inhibitory, tau)))
        turns = {
            "b": _factor(kin, "b", _GAIN_TURN),
            "tau_w": _factor(kin, "tau_w", _GAIN_TURN),
        }
        if of_the_model and draft.is_matched[cells].any():
            turns |= {
                "tau_m": _leak(kin),
                "v_reset": _reset(kin),
                "v_floor": _floor(kin),
                "tau_refrac": _factor(kin, "tau_refrac", _TIME_TURN),
            }
        knobs += [Knob(name, turn) for name, turn in turns.items() if _has(draft, cells, name)]
    return knobs


def turned(draft: Draft, knobs: list[Knob], turns: Floats) -> Draft:
    for knob, amount in zip(knobs, turns):
        if amount:
            draft = knob.turn(draft, float(amount))
    return draft


def _has(draft: Draft, cells: Bools, name: str) -> bool:
    return bool(np.nan_to_num(draft.value(name)[cells]).any())


def _groups(cells: Bools, *ways: Floats) -> list[Bools]:
    """Divided in the first of these ways that gives few enough groups."""
    for way in ways:
        if len(distinct := np.unique(way[cells])) <= _MOST_GROUPS:
            return [cells & (way == value) for value in distinct]
    return [cells]


def _mean_input(draft: Draft, rates: Floats, inhibitory: int) -> Floats:
    """In nA, for each cell."""
    links = draft.links
    flow = links.weight * draft.charges() * rates[links.source] * (links.inhibitory == inhibitory)
    return np.bincount(links.target, flow, draft.n_cells).astype(float)


def _shifted(draft: Draft, cells: Bools, name: str, change: Floats) -> Draft:
    return draft.with_values(**{name: draft.values[name] + np.where(cells, change, 0)})


def _current(start: Draft, cells: Bools, rates: Floats) -> Callable[[Draft, float], Draft]:
    size = _CURRENT_TURN * (start.rheobase / 2 + rates[cells].mean() * start.charge_of_a_spike)
    return lambda draft, turns: _shifted(draft, cells, "i_offset", turns * size)


def _scaled_weights(draft: Draft, cells: Bools, inhibitory: int, factor: float) -> Draft:
    """The step of the weights changes with them, so their codes stay."""
    gains = np.ones(draft.gains.shape)
    gains[inhibitory, cells] = factor
    scaled = draft.with_gains(gains)
    if draft.rounding is None:
        return scaled
    factors = np.ones((draft.n_kinds, 2))
    factors[np.unique(draft.kind[cells]), inhibitory] = factor
    return replace(scaled, rounding=draft.rounding.scaled(factors))


def _gain(cells: Bools, inhibitory: int, rates: Floats) -> Callable[[Draft, float], Draft]:
    def turn(draft: Draft, turns: float) -> Draft:
        factor, mean = _GAIN_TURN**turns, _mean_input(draft, rates, inhibitory)
        scaled = _scaled_weights(draft, cells, inhibitory, factor)
        return _shifted(scaled, cells, "i_offset", (1 - factor) * mean)

    return turn


def _factor(cells: Bools, name: str, size: float) -> Callable[[Draft, float], Draft]:
    return lambda draft, turns: _shifted(draft, cells, name, draft.values[name] * (size**turns - 1))


def _synaptic_time(cells: Bools, inhibitory: int, name: str) -> Callable[[Draft, float], Draft]:
    def turn(draft: Draft, turns: float) -> Draft:
        longer = _factor(cells, name, _TIME_TURN)(draft, turns)
        return _scaled_weights(longer, cells, inhibitory, _TIME_TURN**-turns)

    return turn


def _leak(cells: Bools) -> Callable[[Draft, float], Draft]:
    def turn(draft: Draft, turns: float) -> Draft:
        values = draft.values
        leak = values["cm"] / values["tau_m"] * (draft.working_voltage - values["v_rest"])
        slower = _factor(cells, "tau_m", _TIME_TURN)(draft, turns)
        return _shifted(slower, cells, "i_offset", leak * (_TIME_TURN**-turns - 1))

    return turn


def _reset(cells: Bools) -> Callable[[Draft, float], Draft]:
    def turn(draft: Draft, turns: float) -> Draft:
        way = draft.values["v_thresh"] - draft.values["v_reset"]
        moved = _shifted(draft, cells, "v_reset", np.abs(way) * (1 - (1 + _VOLTAGE_TURN) ** -turns))
        if "v_floor" not in draft.values:
            return moved
        return moved.with_values(v_floor=np.fmin(draft.values["v_floor"], moved.values["v_reset"]))

    return turn


def _floor(cells: Bools) -> Callable[[Draft, float], Draft]:
    def turn(draft: Draft, turns: float) -> Draft:
        depth = draft.values["v_thresh"] - draft.values["v_floor"]
        moved = _shifted(draft, cells, "v_floor", depth * (1 - _TIME_TURN**turns))
        return moved.with_values(
            v_floor=np.minimum(moved.values["v_floor"], draft.values["v_reset"])
        )

    return turn
