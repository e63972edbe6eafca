"""The names under which a script may ask for a backend."""

from ..backends import backend_modules

PYNN_BACKENDS = ("nest", "brian2", "brian", "neuron", "spiNNaker", "arbor", "mock")


def simulator_names() -> tuple[str, ...]:
    return (*PYNN_BACKENDS, *backend_modules())
