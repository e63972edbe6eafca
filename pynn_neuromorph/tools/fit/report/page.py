"""Fills in the fit's page. It is one file, with no scripts and nothing to fetch."""

from pathlib import Path
from typing import Any

import matplotlib.style

from ...report.figures import activity_figure
from ...report.page import MOST_FIGURES, VALUE_NAMES, fill_in
from .findings import SIDES, Outcomes, table_rows


def render(report: dict[str, Any], outcomes: Outcomes) -> str:
    sides = {side: result.observation for side, result in outcomes.results().items()}
    names = [population["name"] for population in report["populations"][:MOST_FIGURES]]
    with matplotlib.style.context("default"):
        figures = {name: activity_figure(name, sides) for name in names}
    template = Path(__file__).with_name("fit.html.j2")
    return fill_in(
        template,
        report,
        sides=SIDES,
        table_rows=table_rows(report),
        value_names=VALUE_NAMES,
        figures=figures,
    )
