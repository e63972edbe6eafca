"""Drivers of the wires that carry events to a row of synapses."""

from dataclasses import replace

from .clocks import decay, tick
from .model import LineModel, join


def plain_line() -> LineModel:
    """Pass every event on. Several in one time step act as one of that many times the size."""
    return LineModel("amplitude : 1", on_event="amplitude = n_events")


def tsodyks_markram() -> LineModel:
    """Depression and facilitation after Tsodyks, Uziel and Markram (2000).

    Resources are active, then inactive, then available again. All time constants are above zero.
    """
    equations = """
        amplitude : 1
        u : 1
        active_share : 1
        inactive_share : 1
        t_event : second
        U : 1 (constant)
        gain : 1 (constant)
        tau_rec : second (constant)
        tau_facil : second (constant)
        tau_inact : second (constant)
    """
    # The flow from active to inactive, in a form that holds for equal time constants too.
    slower = "clip(1/tau_rec, 0/ms, 1/tau_inact)"
    flow = f"gap/tau_inact*exp(-gap*{slower})*exprel(-gap*abs(1/tau_rec - 1/tau_inact))"
    on_event = f"""
        gap = t - t_event
        t_event = t
        inactive_share = inactive_share*exp(-gap/tau_rec) + active_share*{flow}
        active_share *= exp(-gap/tau_inact)
        u = u*exp(-gap/tau_facil)*(1 - U) + U
        released = u*(1 - active_share - inactive_share)
        active_share += released
        amplitude = gain*released*n_events
    """
    return LineModel(join(equations), join(on_event))


def facilitation_and_depression(step_factor: float | None = None) -> LineModel:
    """Equations 1 to 3 of Noack et al. (2015), which need no multiplier.

    With a `step_factor`, u and R decay in steps.
    """
    equations = """
        amplitude : 1
        u : 1
        R : 1
        t_event : second
        U : 1 (constant)
        alpha : 1 (constant)
        tau_u : second (constant)
        tau_R : second (constant)
    """
    on_event = f"""
        u = u*(1 - U)*{decay("tau_u", "t_event", "t", step_factor)} + U
        R *= {decay("tau_R", "t_event", "t", step_factor)}
        t_event = t
        amplitude = (u - R)*n_events
        R = (1 - alpha)*R + alpha*u
    """
    return LineModel(join(equations), join(on_event))


def clocked(line: LineModel, cycle_ms: float) -> LineModel:
    """Register one event a cycle, and forward it as the next cycle starts."""
    return replace(
        line,
        equations=join(line.equations, "merged : 1"),
        on_event=join(line.on_event.replace("n_events", "1"), "merged += n_events - 1"),
        gate=tick(cycle_ms),
    )
