"""What the recorders of cells and of synapses share: sampling, and Neo's segments and signals."""

from typing import Any

import neo
import quantities as pq

from ..arrays import Ints
from ..options import is_number
from ..runtime.recording import Segment
from ..runtime.session import Session


def steps_of_interval(owner: str, interval: Any, timestep: float) -> int:
    steps = interval / timestep if is_number(interval) else 0
    if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
        raise ValueError(
            f"{owner}: sampling_interval must be a multiple of the time step ({timestep:g} ms), "
            f"not {interval!r}."
        )
    return round(steps)


def empty_segment(recorded: Segment) -> neo.Segment:
    segment = neo.Segment(name=f"segment{recorded.trial:03d}", rec_datetime=recorded.created)
    segment.annotate(**recorded.annotations)
    return segment


def analog_signal(
    session: Session, recorded: Segment, name: str, chosen: Ints, **details: Any
) -> neo.AnalogSignal:
    trace = recorded.traces[name]
    return neo.AnalogSignal(
        trace.values(chosen, recorded.stop),
        t_start=session.time_of(trace.origin) * pq.ms,
        sampling_period=session.time_of(trace.interval) * pq.ms,
        name=name,
        **details,
    )
