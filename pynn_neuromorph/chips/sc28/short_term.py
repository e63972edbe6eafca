"""Short-term plasticity in the rows of the switched-capacitor chip, and its fit to PyNN's."""

from functools import lru_cache

import numpy as np

from brian2_models.lines import facilitation_and_depression, tsodyks_markram
from brian2_models.model import LineModel

from ...arrays import Floats
from ...evaluation import execute
from ..hardware.biases import Scale
from ..hardware.short_term import INSTANT_MS, ROW_SHARES_SETTING, TSODYKS_MARKRAM, inactivation_time
from ..hardware.synapses import NativeSynapses, Note

SHORT_TERM = ("U", "alpha", "tau_u", "tau_R")
NEVER_MS = 1e12  # stands for a decay that is switched off

# The fit is to ten spikes at each of these rates, and one more after a pause.
_FIT_RATES_HZ = (5, 20, 50)
_FIT_PAUSE_MS = 500.0
_TRAINS = np.outer(np.arange(11.0), 1000 / np.array(_FIT_RATES_HZ))
_TRAINS[-1] += _FIT_PAUSE_MS
_FREE_SCALES = (Scale(1e-3, 1), Scale(0, 1), Scale(0.1, 1e5), Scale(0.1, 1e5))


def adopt_short_term(native: NativeSynapses, scales: dict[str, Scale]) -> None:
    if "parameters" in native.options.effects:
        native.limit_variety(SHORT_TERM, ROW_SHARES_SETTING, "parameters")
        for name, scale in scales.items():
            wanted = native.parameters[name]
            counted = np.where(
                np.isinf(wanted), wanted, scale.nearest(np.minimum(wanted, NEVER_MS))
            )
            unit = " ms" if name.startswith("tau") else ""
            reason = f"a counter sets it, from {scale.low:.3g} to {scale.high:.3g}{unit}"
            close = bool(np.allclose(counted, wanted, rtol=0.05))
            native.change(name, counted, reason, "parameters", rounding=close)
    native.adopt(*SHORT_TERM)
    for name in ("tau_u", "tau_R"):
        native.settings[name] = np.clip(native.settings[name], INSTANT_MS, NEVER_MS)


def fit_tsodyks_markram(native: NativeSynapses, scales: dict[str, Scale]) -> None:
    shared = "parameters" in native.options.effects
    native.limit_variety(TSODYKS_MARKRAM, ROW_SHARES_SETTING, "parameters" if shared else "model")
    wanted = [*(native.parameters[name] for name in TSODYKS_MARKRAM), inactivation_time(native)]
    distinct, which = np.unique(np.column_stack(wanted), axis=0, return_inverse=True)
    allowed = tuple(scales[name] for name in SHORT_TERM) if shared else _FREE_SCALES
    fits = np.array([_fit(tuple(row), allowed) for row in distinct])
    *settings, native.factor, errors = fits[which.ravel()].T
    native.settings |= dict(zip(SHORT_TERM, settings))
    worst = fits[fits[:, -1].argmax()]
    realised = ", ".join(f"{name} = {value:.3g}" for name, value in zip(SHORT_TERM, worst))
    reason = (
        f"the row's own model is fitted to trains at {', '.join(map(str, _FIT_RATES_HZ))} Hz; "
        f"the root-mean-square error of the amplitudes is {100 * errors.max():.2g} %"
    )
    realised += f", weight × {worst[-2]:.3g}"
    native.notes.append(Note("short-term plasticity", "Tsodyks-Markram", realised, reason))


def _amplitudes(line: LineModel, parameters: dict[str, float]) -> Floats:
    values = dict.fromkeys(line.state_names, 0.0) | parameters | {"n_events": 1.0}
    amplitudes = []
    for times in _TRAINS:
        values["t"] = times
        execute(line.on_event, values)
        amplitudes.append(np.broadcast_to(values["amplitude"], times.shape))
    return np.ravel(amplitudes)


@lru_cache(maxsize=256)
def _fit(wanted: tuple[float, ...], scales: tuple[Scale, ...]) -> tuple[float, ...]:
    """U, alpha, tau_u, tau_R, the factor on the weight, and the relative error."""
    from scipy.optimize import least_squares  # late, since it is slow to import

    use = wanted[0]
    tau_rec, tau_facil, tau_inact = (max(tau, INSTANT_MS) for tau in wanted[1:])
    given = {"tau_rec": tau_rec, "tau_facil": tau_facil, "tau_inact": tau_inact}
    target = _amplitudes(tsodyks_markram(), given | {"U": use, "gain": 1.0})
    size, line = np.linalg.norm(target) or 1.0, facilitation_and_depression()

    def scaled(setting: Floats) -> tuple[float, Floats]:
        amplitudes = _amplitudes(line, dict(zip(SHORT_TERM, setting)))
        factor = float(amplitudes @ target / (amplitudes @ amplitudes))
        return factor, (factor * amplitudes - target) / size

    def from_logs(point: Floats) -> Floats:
        return np.append(point[:2], np.exp(point[2:]))

    bounds = np.array([[scale.low for scale in scales], [scale.high for scale in scales]], float)
    bounds[:, 2:] = np.log(bounds[:, 2:])
    # Without facilitation, U = 1 leaves plain depression, with alpha in the place of PyNN's U.
    starts = [[1.0, use], [use, use], [use, 0.5]] if tau_facil > scales[2].low else [[1.0, use]]

    def refined(point: Floats, settled: int = 0) -> Floats:
        """The best point near this one that has the same first `settled` values."""
        result = least_squares(
            lambda rest: scaled(from_logs(np.append(point[:settled], rest)))[1],
            np.clip(point, *bounds)[settled:],
            bounds=bounds[:, settled:],
            max_nfev=30,
        )
        return np.append(point[:settled], result.x)

    times = np.log([tau_facil, tau_rec])
    points = [refined(np.append(start, times)) for start in starts]
    point = min(points, key=lambda point: np.linalg.norm(scaled(from_logs(point))[1]))
    for number in range(2):  # the others make up for the rounding of U, and then of alpha
        if (counted := scales[number].nearest(point[number])) != point[number]:
            point[number] = counted
            point = refined(point, number + 1)
    setting = np.array([scale.nearest(value) for scale, value in zip(scales, from_logs(point))])
    factor, errors = scaled(setting)
    return (*setting, factor, float(np.linalg.norm(errors)))
