"""Where the nodes stand. Two hear each other within one radius: a unit-disk graph."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from ftm_sim.arrays import Floats

TOPOLOGIES = ("line", "clique", "random")
REACH_M = 30.0


def place_nodes(topology: str, nodes: int, degree: float, rng: np.random.Generator) -> Floats:
    """A random graph has about that mean degree, or as much more as it takes to be connected."""
    if topology == "line":
        return np.column_stack([np.arange(nodes) * REACH_M * 2 / 3, np.zeros(nodes)])
    places = rng.random((nodes, 2))
    apart = pdist(places)
    edges = len(apart) if topology == "clique" else min(round(degree * nodes / 2), len(apart))
    reach = max(np.sort(apart)[max(edges - 1, 0)], minimum_spanning_tree(squareform(apart)).max())
    return np.asarray(places * REACH_M / reach * (1 - 1e-9))
