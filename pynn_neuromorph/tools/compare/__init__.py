"""Compares a script's run on a chip with its run in software, and finds the limit to blame."""
