"""Conditions for circuits that run on a clock of their own."""

import math


def tick(cycle_ms: float) -> str:
    """A condition that holds in each time step in which a cycle ends."""
    cycle = f"({float(cycle_ms)!r}*ms)"
    # The small offset decides a cycle that ends exactly on the time grid.
    return f"floor((t + dt)/{cycle} + 1e-6) > floor(t/{cycle} + 1e-6)"


def decay(tau: str, start: str, stop: str, step_factor: float | None = None) -> str:
    """What is left of a quantity between two times.

    With a `step_factor` it falls in steps by that factor, which a free-running counter paces.
    """
    if step_factor is None:
        return f"exp(({start} - {stop})/{tau})"
    share = -math.log(step_factor)  # of the time constant, between two steps
    counts = [f"floor({time}/({share!r}*{tau}))" for time in (start, stop)]
    return f"exp({share!r}*({counts[0]} - {counts[1]}))"
