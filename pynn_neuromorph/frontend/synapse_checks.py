"""Checks the parameters of plastic synapses where the script gives them."""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats
from ..options import Options
from ..ppu.program import Program
from .checks import require

_Rule = tuple[Callable[[Floats], Bools], str]
_FINITE: _Rule = (np.isfinite, "a finite number")
_SHARE: _Rule = (lambda v: (v >= 0) & (v <= 1), "from 0 to 1")
_ABOVE_ZERO: _Rule = (lambda v: np.isfinite(v) & (v > 0), "finite and above zero")
_NOT_NEGATIVE: _Rule = (lambda v: np.isfinite(v) & (v >= 0), "finite, and zero or more")
_MAY_NOT_DECAY = ("tau_u", "tau_R")
_RULES: dict[str, _Rule] = {
    **dict.fromkeys(
        ("U", "alpha", "x", "theta_x", "jump_up", "jump_down", "dendritic_delay_fraction"), _SHARE
    ),
    **dict.fromkeys(("tau_ca", "tau_plus", "tau_minus", "tau_nmda", "period"), _ABOVE_ZERO),
    **dict.fromkeys(("tau_rec", "tau_facil", "drift_up", "drift_down"), _NOT_NEGATIVE),
    **dict.fromkeys(("eta_plus", "eta_minus", "mu_plus", "mu_minus"), _NOT_NEGATIVE),
    **dict.fromkeys(_MAY_NOT_DECAY, (lambda v: v >= 0, "zero or more (inf for no decay)")),
    "learning": (lambda v: (v == 0) | (v == 1), "True or False"),
}
_LEFT_TO_THE_CHIP = ("theta_v", "tau_nmda", "period")  # by NaN, which stands for None
NEED_NOT_BE_FINITE = (*_MAY_NOT_DECAY, *_LEFT_TO_THE_CHIP)
_ORDERS = (("ca_up_min", "ca_up_max"), ("ca_down_min", "ca_down_max"))


def check_value(
    owner: str, values: Floats, *, name: str, program: Program | None, options: Options
) -> None:
    if program and name in program.memory and program.memory[name].bits == 1:
        require((values == 0) | (values == 1), values, owner, name, "0 or 1, since it holds flags")
        return
    if program and (name in program.inputs or name in program.memory):
        one = 2 ** (program.mode.bits - 1)
        good = (values >= -one) & (values < one)
        if name in program.memory and "weights" not in options.effects:  # the rule does not round
            require(good, values, owner, name, f"from {-one} to {one - 1}")
            return
        good &= np.floor(values) == values
        rule = f"a whole number from {-one} to {one - 1}, since the processor has no floats"
        require(good, values, owner, name, f"{rule} (one half is {one // 2})")
        return
    test, rule = _RULES.get(name, _FINITE)
    require(
        test(values) | (np.isnan(values) & (name in _LEFT_TO_THE_CHIP)), values, owner, name, rule
    )


def check_together(owner: str, kind: str, parameters: dict[str, Floats]) -> None:
    """The rules that tie several parameters together."""
    for low, high in _ORDERS if kind == "StopLearningSynapse" else ():
        good = parameters[low] <= parameters[high]
        if not good.all():
            rule = f"at most {high} ({parameters[high][good.argmin()]:g})"
            require(
                good, parameters[low], f"{owner} has thresholds in an impossible order", low, rule
            )
    if kind == "STDPMechanism":
        good = np.abs(parameters["w_min"]) <= np.abs(parameters["w_max"])
        require(good, parameters["w_min"], owner, "w_min", "no further from zero than w_max")
    elif kind == "PPUSynapse":
        weight, w_max, period = (parameters[name] for name in ("weight", "w_max", "period"))
        require(w_max != 0, w_max, owner, "w_max", "other than zero")
        good = np.abs(weight) <= np.abs(w_max) * (1 + 1e-9)
        require(good, weight, owner, "weight", "no further from zero than w_max")
        for name, values in (("w_max", w_max), ("period", np.nan_to_num(period))):
            require(values == values[:1], values, owner, name, "the same for all connections")
