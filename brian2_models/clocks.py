"""Conditions for circuits that run on a clock of their own."""


def tick(cycle_ms: float) -> str:
    """A condition that holds in each time step in which a cycle ends."""
    cycle = f"({float(cycle_ms)!r}*ms)"
    # The small offset decides a cycle that ends exactly on the time grid.
    return f"floor((t + dt)/{cycle} + 1e-6) > floor(t/{cycle} + 1e-6)"
