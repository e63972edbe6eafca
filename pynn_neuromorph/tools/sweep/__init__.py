"""Runs a script on many dies, and at each point of a grid of options."""
