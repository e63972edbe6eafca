"""The names under which a script may ask for a backend."""

CHIPS = ("dls", "dls_full", "rolls", "sc28", "flann")
PYNN_BACKENDS = ("nest", "brian2", "brian", "neuron", "spiNNaker", "arbor", "mock")
SIMULATOR_NAMES = (*PYNN_BACKENDS, *CHIPS)
