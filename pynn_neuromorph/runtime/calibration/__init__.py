"""A die's own calibration: it measures each core on a bench, and adjusts what is written to it.

Only `bench.py` runs the die, and all that it hands back is membrane voltages.
"""
