"""Loops and routes in a graph. It knows no geodesy, and needs no coordinates."""

from __future__ import annotations

from ...arrays import Mask
from ...progress import SILENT, Progress
from .chains import Chains
from .cycles import minimum_cycles
from .graph import Forest, Graph, Paths
from .routes import shortest_routes

__all__ = ["Forest", "Graph", "Paths", "loops_and_routes"]


def loops_and_routes(graph: Graph, fixed: Mask, progress: Progress = SILENT) -> tuple[Paths, Paths]:
    """The shortest set of independent loops, and the shortest routes that tie the `fixed` nodes together."""
    chains = Chains.of(graph, fixed)
    loops = minimum_cycles(chains.graph, chains.closing, progress)
    routes = shortest_routes(chains.graph, fixed[chains.junctions])
    return chains.expanded(loops), chains.expanded(routes)
