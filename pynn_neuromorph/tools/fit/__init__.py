"""Finds a network that does on a die what a script's network does in software.

The search knows the die only through the runs of a `Lab`. `docs/architecture.md` has the plan.
"""
