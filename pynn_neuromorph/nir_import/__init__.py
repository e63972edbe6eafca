"""Builds a PyNN network from a graph in NIR, the Neuromorphic Intermediate Representation.

    file → reading → graph → origin → folding → neurons → cells → schedule → building → network

A *step* is the graph's own, and a *time step* is the simulator's. A *layer* is a node that holds
spike sources or neurons. All other nodes are *linear*, and become the synapses between layers.
"""

from .building import from_nir
from .network import NirNetwork

__all__ = ["NirNetwork", "from_nir"]
