"""Every equation of the emulated chips, once, in Brian2's syntax with units.

The models are plain text and work in plain Brian2::

    model = integrate_and_fire()
    group = brian2.NeuronGroup(10, model.equations, threshold=model.threshold,
                               reset=model.reset, refractory=model.refractory)

Importing this package does not import Brian2, which takes over a second.
"""

from .neurons import constant_leak, integrate_and_fire

__all__ = ["constant_leak", "integrate_and_fire"]
