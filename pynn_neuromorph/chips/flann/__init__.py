"""F-LANN, the final learning attractor neural network."""
