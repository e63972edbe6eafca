"""Fills in the page. It is one file, with no scripts and nothing to fetch."""

from base64 import b64encode
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style

from ...mapper.deviations import format_change
from ..advice import MEANINGS
from ..findings import Runs, score_rows
from .figures import activity_figure, weight_figure

_MOST_FIGURES = 24  # of each kind
_VALUES = {
    "rate_hz": "Mean rate (Hz)",
    "cv_isi": "Irregularity (CV of intervals)",
    "mean_v_mv": "Mean membrane potential (mV)",
    "mean_weight": "Mean final weight",
    "mean_change": "Mean change of weight",
}
_DISTANCES = {
    "mean_rate": "Mean rate",
    "neuron_rates": "Rates of single neurons",
    "spike_timing": "Spike-train distance",
    "membrane": "Membrane error",
    "membrane_rms_mv": "Membrane error (mV, RMS)",
    "weights": "Final weights",
    "weight_rms": "Final weights (RMS error)",
}


def _number(value: float | None) -> str:
    return "–" if value is None else f"{float(f'{value:.3g}'):g}"


def with_prefix(value: float, unit: str) -> str:
    """0.002 s is "2 ms"."""
    scales = ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
    scale, prefix = next((pair for pair in scales if value >= pair[0]), scales[-1])
    return f"{_number(value / scale)} {prefix}{unit}"


def _figures(runs: Runs) -> dict[str, dict[str, bytes]]:
    reference, chip = runs.reference.observation, runs.chip.observation
    neurons = [name for name, activity in chip.populations.items() if not activity.is_source]
    learners = [name for name in chip.projections if name in reference.projections]
    with matplotlib.style.context("default"):
        return {
            "populations": {
                name: activity_figure(name, reference, chip) for name in neurons[:_MOST_FIGURES]
            },
            "projections": {
                name: weight_figure(reference.projections[name], chip.projections[name])
                for name in learners[:_MOST_FIGURES]
            },
        }


def render(report: dict[str, Any], runs: Runs) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "with_prefix": with_prefix,
        "beside": format_change,
        "png": lambda data: f"data:image/png;base64,{b64encode(data).decode()}",
    }
    return environment.get_template("page.html.j2").render(
        report,
        script_name=Path(report["script"]).name,
        meanings=MEANINGS,
        score_rows=score_rows(report["scores"]),
        value_names=_VALUES,
        distance_names=_DISTANCES,
        figures=_figures(runs),
        matrix=runs.chip.picture,
    )
