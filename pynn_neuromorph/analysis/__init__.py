"""Compares a chip with a software simulator, and one die with another."""
