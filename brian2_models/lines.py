"""Drivers of the wires that carry events to a row of synapses."""

from .clocks import tick
from .model import LineModel, join


def plain_line() -> LineModel:
    """Pass every event on. Several in one time step act as one of that many times the size."""
    return LineModel("amplitude : 1", on_event="amplitude = n_events")


def clocked_line(cycle_ms: float) -> LineModel:
    """Register one event a cycle, and forward it as the next cycle starts."""
    return LineModel(
        join("amplitude : 1", "merged : 1"),
        on_event=join("amplitude = 1", "merged += n_events - 1"),
        gate=tick(cycle_ms),
    )
