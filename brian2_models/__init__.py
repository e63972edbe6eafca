"""Every equation of the emulated chips, once, in Brian2's syntax with units.

The models are plain text and work in plain Brian2::

    model = integrate_and_fire()
    group = brian2.NeuronGroup(10, model.equations, threshold=model.threshold,
                               reset=model.reset, refractory=model.refractory)

Importing this package does not import Brian2, which takes over a second.
"""

from .correlation import sensor_synapse, with_sensor_row
from .host_events import with_host_events
from .lines import facilitation_and_depression, plain_line, tsodyks_markram
from .neurons import constant_leak, integrate_and_fire, switched_capacitor
from .stop_learning import (
    stop_learning_synapse,
    with_bistability_threshold,
    with_calcium,
    with_drift_clock,
)
from .synapses import static_synapse

__all__ = [
    "constant_leak",
    "facilitation_and_depression",
    "integrate_and_fire",
    "plain_line",
    "sensor_synapse",
    "static_synapse",
    "stop_learning_synapse",
    "switched_capacitor",
    "tsodyks_markram",
    "with_bistability_threshold",
    "with_calcium",
    "with_drift_clock",
    "with_host_events",
    "with_sensor_row",
]
