"""Maximum-entropy flows in two-layer food webs, their nestedness and their stability (Li & Harte 2023).

In every matrix here rows are resources and columns are consumers.
"""

from foodweb.maxent.flows import NoFlowError, flow_deviations, maxent_flows, nested_flows
from foodweb.maxent.metrics import Nestedness, nestedness
from foodweb.maxent.stability import Instability, community_matrix, instability
from foodweb.maxent.topologies import sample_topology, swap_counts

__all__ = [
    "Instability",
    "Nestedness",
    "NoFlowError",
    "community_matrix",
    "flow_deviations",
    "instability",
    "maxent_flows",
    "nested_flows",
    "nestedness",
    "sample_topology",
    "swap_counts",
]
