"""sPyNNaker's dialect of PyNN, for a script that was written for SpiNNaker.

It follows sPyNNaker 7.4. Each of its public names works, has no effect because it only steers
SpiNNaker's own resources, or raises a `MappingError` that says why.
"""
