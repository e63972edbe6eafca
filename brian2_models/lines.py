"""Drivers of the wires that carry events to a row of synapses."""

from dataclasses import replace

from .clocks import decay, tick
from .model import LineModel, join


def _lasts(tau: str) -> str:
    """1, or 0 for a time constant so short that it stands for none."""
    return f"int({tau} > 1e-6*ms)"


def _geometric_sum(ratio: str) -> str:
    """1 + ratio + ratio² + …, with a term for each event. The ratio is from 0 to 1."""
    below_one = f"clip({ratio}, 0, 1 - 1e-9)"
    return f"(1 + {below_one}*(1 - {below_one}**(n_events - 1))/(1 - {below_one}))"


def plain_line() -> LineModel:
    """Pass every event on. Several in one time step act as one of that many times the size."""
    return LineModel("amplitude : 1", on_event="amplitude = n_events")


def tsodyks_markram() -> LineModel:
    """Depression and facilitation after Tsodyks, Uziel and Markram (2000).

    Resources are active, then inactive, then available again. All time constants are above zero.
    Several events in one time step follow each other without a pause.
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
    # An event leaves the share 1 - u of the resources. From one to the next, 1 - u shrinks.
    on_event = f"""
        gap = t - t_event
        t_event = t
        inactive_share = inactive_share*exp(-gap/tau_rec) + active_share*{flow}
        active_share *= exp(-gap/tau_inact)
        u = u*exp(-gap/tau_facil)*(1 - U) + U
        shrink = 1 - U*{_lasts("tau_facil")}
        spared = (1 - u)**n_events*shrink**(n_events*(n_events - 1)/2)
        released = (1 - spared)*(1 - active_share - inactive_share)
        u = 1 - (1 - u)*shrink**(n_events - 1)
        active_share += released
        amplitude = gain*released
    """
    memory = ("u", "active_share", "inactive_share", "t_event")
    return LineModel(join(equations), join(on_event), memory=memory)


def facilitation_and_depression(step_factor: float | None = None) -> LineModel:
    """Equations 1 to 3 of Noack et al. (2015), which need no multiplier.

    With a `step_factor`, u and R decay in steps. Several events in one time step follow each
    other without a pause.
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
    # One event has the amplitude u - R, and adds alpha times that to R. From one to the next,
    # 1 - u and 1 - R shrink, so the amplitudes of several add up to two geometric sums.
    on_event = f"""
        u = u*(1 - U)*{decay("tau_u", "t_event", "t", step_factor)} + U
        R *= {decay("tau_R", "t_event", "t", step_factor)}
        t_event = t
        shrink_u = 1 - U*{_lasts("tau_u")}
        shrink_R = 1 - alpha*{_lasts("tau_R")}
        slower = clip(clip(shrink_u, shrink_R, 1), 1e-100, 1)
        ratio = clip(shrink_u, 0, shrink_R)/slower
        mixed = slower**(n_events - 1)*{_geometric_sum("ratio")}
        amplitude = (1 - R)*{_geometric_sum("shrink_R")} - (1 - u)*mixed
        R += (1 - shrink_R)*amplitude
        u = 1 - (1 - u)*shrink_u**(n_events - 1)
    """
    return LineModel(join(equations), join(on_event), memory=("u", "R", "t_event"))


def clocked(line: LineModel, cycle_ms: float) -> LineModel:
    """Register one event a cycle, and forward it as the next cycle starts."""
    return replace(
        line,
        equations=join(line.equations, "merged : 1"),
        on_event=join(line.on_event.replace("n_events", "1"), "merged += n_events - 1"),
        gate=tick(cycle_ms),
    )
