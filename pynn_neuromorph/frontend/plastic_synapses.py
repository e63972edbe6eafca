"""The synapse types that only the chips have."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyNN.errors import InvalidParameterValueError
from pyNN.standardmodels import StandardSynapseType

from brian2_models.stop_learning import THETA_X

from ..chips.hardware.bistable import GATE_ALWAYS_OPEN_MV
from ..options import is_number
from ..ppu.nodes import Mode
from ..ppu.program import Program
from .cells import same_names

_MODES = (Mode(8, 6), Mode(16, 6), Mode(16, 12))


class _ChipSynapse(StandardSynapseType):
    def _configure(self, given: dict[str, Any]) -> None:
        """None keeps a default. As NaN, that leaves the value to the chip."""
        chosen = {
            k: float(v) if isinstance(v, bool) else v for k, v in given.items() if v is not None
        }
        super().__init__(**chosen)

    def get_schema(self) -> dict[str, type]:
        return dict.fromkeys(self.default_parameters, float)


class ShortTermSynapse(_ChipSynapse):
    """Facilitation and depression as in a row of sc28. A spike's amplitude is weight·(u − R).

    Each spike moves u towards 1 by the share `U`, and then R towards u by the share `alpha`.
    They decay with `tau_u` and `tau_R` (ms); `inf` switches a decay off.
    """

    default_parameters = {
        **{"weight": 0.0, "U": 0.29, "alpha": 0.5, "tau_u": 300.0, "tau_R": 300.0},
        "delay": None,
    }

    def __init__(
        self,
        weight: Any = None,
        U: Any = None,
        alpha: Any = None,
        tau_u: Any = None,
        tau_R: Any = None,
        delay: Any = None,
    ) -> None:
        self._configure(dict(zip(self.default_parameters, (weight, U, alpha, tau_u, tau_R, delay))))


class StopLearningSynapse(_ChipSynapse):
    """The bistable synapse of Brader, Senn and Fusi (2007), on rolls, sc28 and flann.

    Parameters
    ----------
    w_min, w_max
        The weight while `x` is at most `theta_x`, and while it is above.
    x
        The internal state, from 0 to 1.
    jump_up, jump_down
        What a presynaptic spike adds to `x` while v is above `theta_v`, or else takes from it.
    drift_up, drift_down
        Per ms, away from `theta_x`.
    theta_v
        In mV. By default, 0.8 of the way from the target's reset to its threshold.
    tau_ca, ca_up_min, ca_up_max, ca_down_min, ca_down_max
        Calcium rises by 1 with each of the target's spikes, and decays in `tau_ca` ms. Each kind
        of jump happens only while it is inside that kind's window.
    learning
        False stops the jumps, which freezes the weights.
    U, alpha, tau_u, tau_R
        On sc28, short-term plasticity as in `ShortTermSynapse`. By default there is none.
    tau_nmda, v_gate
        On rolls, the time constant of the learning array's integrator (by default the target's
        `tau_syn_E`), and the voltage below which its current is shut out.
    theta_x
        On rolls, the threshold of bistability. It is 0.5 by default, and on the other chips.
    """

    default_parameters = {
        **{"w_min": 0.0, "w_max": 1.0, "x": 0.0, "jump_up": 0.1, "jump_down": 0.1},
        **{"drift_up": 0.0035, "drift_down": 0.0035, "theta_v": np.nan, "tau_ca": 60.0},
        **{"ca_up_min": 3.0, "ca_up_max": 13.0, "ca_down_min": 3.0, "ca_down_max": 4.0},
        **{"delay": None, "learning": 1.0, "U": 1.0, "alpha": 0.0, "tau_u": 300.0, "tau_R": 300.0},
        **{"tau_nmda": np.nan, "v_gate": GATE_ALWAYS_OPEN_MV, "theta_x": THETA_X},
    }
    weight_variable = "w_max"
    _POSITIONAL = tuple(default_parameters)[:14]

    def __init__(self, *values: Any, **parameters: Any) -> None:
        if (
            len(values) > len(self._POSITIONAL)
            or parameters.keys() & self._POSITIONAL[: len(values)]
        ):
            raise TypeError(f"StopLearningSynapse takes, in order: {', '.join(self._POSITIONAL)}.")
        if "weight" in parameters:
            raise TypeError("StopLearningSynapse has no weight to set. Give w_min, w_max and x.")
        self._configure(dict(zip(self._POSITIONAL, values)) | parameters)


class PPUSynapse(_ChipSynapse):
    """A synapse of the DLS chips whose weight a program on the plasticity processor updates.

    Parameters
    ----------
    rule
        A function of a synapse, as `pynn_neuromorph.ppu` describes.
    weight, w_max
        The weight to start from, and the one that the largest code stands for.
    period
        The ms from the start of one sweep to the next. By default they follow back to back.
    bits, weight_bits
        The width of the vectors, 8 or 16, and of the weights, 6 or 12. A 12-bit weight takes two
        rows and 16-bit vectors.
    tau_plus, tau_minus, eta_plus, eta_minus
        The sensor's time constants in ms, and what one pair at no distance adds to a trace in mV.
    **parameters
        Also the rule's further arguments, and the start values of its memory.
    """

    default_parameters: dict[str, Any] = {
        **{"weight": 0.0, "w_max": 1.0, "delay": None, "period": np.nan},
        **{"tau_plus": 20.0, "tau_minus": 20.0, "eta_plus": 20.0, "eta_minus": 20.0},
    }
    _simulator: Any

    def __init__(
        self,
        rule: Callable[..., Any],
        weight: Any = None,
        w_max: Any = None,
        delay: Any = None,
        *,
        bits: int | None = None,
        weight_bits: int = 6,
        **parameters: Any,
    ) -> None:
        wanted = ((16 if weight_bits == 12 else 8) if bits is None else bits, weight_bits)
        if wanted not in _MODES:
            raise InvalidParameterValueError(
                f"bits and weight_bits must be 8 and 6, 16 and 6, or 16 and 12, not {wanted}."
            )
        state, own = self._simulator.state, self.default_parameters
        taken = {*own, "causal", "anticausal", "address", "presynaptic_index", "postsynaptic_index"}
        taken |= {"rule", "bits", "weight_bits", "w_min", "self", "location_selector"}
        self.program = program = Program(
            rule, _MODES[_MODES.index(wanted)], state.chip.tunable, taken
        )
        period = parameters.get("period", np.nan)
        state.chip.check_period(program, period if is_number(period) else np.nan, state.options)
        self.default_parameters = own | program.defaults | dict.fromkeys(program.memory, 0)
        self.translations = same_names(self)
        for name, default in program.defaults.items():
            if default is None and parameters.get(name) is None:
                raise TypeError(f"{program.description} needs a value for {name!r}.")
        self._configure({"weight": weight, "w_max": w_max, "delay": delay} | parameters)

    def get_parameter_names(self) -> list[str]:
        return list(self.default_parameters)

    def has_parameter(self, name: str) -> bool:
        return name in self.default_parameters
