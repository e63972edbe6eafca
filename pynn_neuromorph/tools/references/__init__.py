"""Lets pyNN.brian2 or pyNN.nest do the simulating, behind the chips' own front end.

The script builds its network as it would for a chip, so it draws the same connections, initial
values and input spikes. Each run() is then carried out by the reference, whose recordings the
script gets back.
"""

REFERENCES = ("brian2", "nest")
