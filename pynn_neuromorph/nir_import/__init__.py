"""Builds a PyNN network from a graph in NIR, the Neuromorphic Intermediate Representation.

    file → reading → graph → description → plan → schedule → building → network

A *step* is the graph's own, and a *time step* is the simulator's. A *layer* is a node that holds
spike sources or neurons. All other nodes are *linear*, and become the synapses between layers.
The description comes from `origin`, `folding` and `neurons`. The plan comes from `cells`, or from
the metadata of a `trained` graph.
"""

from .building import from_nir
from .network import NirNetwork

__all__ = ["NirNetwork", "from_nir"]
