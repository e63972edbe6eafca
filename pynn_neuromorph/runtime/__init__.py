"""Keeps a network running on its chips while a script changes it. It knows nothing of PyNN."""
