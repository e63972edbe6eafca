"""How far one run is from another: the one measure of `compare`, `sweep` and `fit`."""

DEFAULT_TOLERANCE = 0.05
