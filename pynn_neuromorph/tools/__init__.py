"""The tools that run a whole script many times: `compare`, `sweep` and `fit`."""
