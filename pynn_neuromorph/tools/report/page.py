"""Fills in the page. It is one file, with no scripts and nothing to fetch."""

from base64 import b64encode
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style

from ...mapper.deviations import format_change
from ..compare.advice import MEANINGS
from ..compare.findings import Runs, score_rows
from ..measures.distances import PARTS
from ..units import three_digits, with_prefix
from .figures import activity_figure, weight_figure

MOST_FIGURES = 24  # of each kind
VALUE_NAMES = {
    "rate_hz": "Mean rate (Hz)",
    "cv_isi": "Irregularity (CV of intervals)",
    "mean_v_mv": "Mean membrane potential (mV)",
    "mean_weight": "Mean final weight",
    "mean_change": "Mean change of weight",
}
_DISTANCES = PARTS | {
    "membrane_rms_mv": "Membrane potentials (RMS error, mV)",
    "weight_rms": "Final weights (RMS error)",
}


def _figures(runs: Runs) -> dict[str, dict[str, bytes]]:
    reference, chip = runs.reference.observation, runs.chip.observation
    neurons = [name for name, activity in chip.populations.items() if not activity.is_source]
    learners = [name for name in chip.projections if name in reference.projections]
    with matplotlib.style.context("default"):
        return {
            "populations": {
                name: activity_figure(name, {"reference": reference, "chip": chip})
                for name in neurons[:MOST_FIGURES]
            },
            "projections": {
                name: weight_figure(reference.projections[name], chip.projections[name])
                for name in learners[:MOST_FIGURES]
            },
        }


def fill_in(template: Path, report: dict[str, Any], **more: Any) -> str:
    """The template may extend `layout.html.j2`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": three_digits,
        "with_prefix": with_prefix,
        "beside": format_change,
        "png": lambda data: f"data:image/png;base64,{b64encode(data).decode()}",
    }
    script_name = Path(report["script"]).name
    return environment.get_template(template.name).render(report, script_name=script_name, **more)


def render(report: dict[str, Any], runs: Runs) -> str:
    return fill_in(
        Path(__file__).with_name("page.html.j2"),
        report,
        meanings=MEANINGS,
        score_rows=score_rows(report["scores"]),
        value_names=VALUE_NAMES,
        distance_names=_DISTANCES,
        figures=_figures(runs),
        matrix=runs.chip.picture,
    )
