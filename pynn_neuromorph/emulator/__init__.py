"""Runs chip images: their `circuit`, the `engines` that integrate it, and its `stimulus`."""
