"""Runs a script repeatably, in a process and folder of its own, and keeps what it shows."""
