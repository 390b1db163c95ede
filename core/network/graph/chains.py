"""A graph without its dead ends, and with each chain of nodes between two junctions as one edge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Ints, Mask, ranges
from .graph import Forest, Graph, Paths, sums_to_root


@dataclass(frozen=True)
class Chains:
    graph: Graph  # of junctions and chains
    junctions: Ints  # their nodes in the whole graph
    members: Paths  # for each chain, its edges in the whole graph
    closing: Ints  # the chains outside a spanning tree, those near its root first

    @classmethod
    def of(cls, whole: Graph, kept: Mask) -> Chains:
        """The `kept` nodes stay junctions."""
        forest, nodes = Forest.of(whole), np.arange(whole.size)
        closing = forest.closing
        closing = closing[
            np.argsort(np.maximum(forest.rank[whole.start], forest.rank[whole.end])[closing], kind="stable")
        ]
        # With both ends of each closing edge as junctions, no two chains join the same pair.
        is_junction = kept.copy()
        is_junction[whole.start[closing]] = is_junction[whole.end[closing]] = True
        below = np.flatnonzero(_with_ancestors(forest.parent, is_junction) & (forest.edge >= 0))
        is_junction |= (np.bincount(forest.parent[below], minlength=whole.size) > 1) | (forest.edge < 0)

        # A chain runs down the tree. It is named by its top node, the one just below a junction.
        is_top = is_junction[forest.parent]
        top = sums_to_root(np.where(is_top, nodes, forest.parent), np.where(is_top, nodes, 0), np.maximum)
        below = below[np.lexsort((forest.rank[below], top[below]))]
        tops, counts = np.unique(top[below], return_counts=True)
        edges = forest.edge[below]
        members = Paths.of_counts(
            np.concatenate([counts, np.ones_like(closing)]),
            np.concatenate([edges, closing]),
            np.concatenate([np.where(whole.end[edges] == below, 1, -1), np.ones_like(closing)]),
        )
        number = np.cumsum(is_junction) - 1
        graph = Graph(
            int(is_junction.sum()),
            number[np.concatenate([forest.parent[tops], whole.start[closing]])],
            number[np.concatenate([below[np.cumsum(counts) - 1], whole.end[closing]])],
            members.total(whole.length[members.edge]),
        )
        return cls(graph, np.flatnonzero(is_junction), members, len(tops) + np.arange(len(closing)))

    def expanded(self, paths: Paths) -> Paths:
        """Paths along chains, as paths in the whole graph."""
        counts = self.members.counts[paths.edge]
        along, sense = ranges(np.zeros_like(counts), counts), np.repeat(paths.sense, counts)
        first = np.where(paths.sense > 0, self.members.offsets[paths.edge], self.members.offsets[paths.edge + 1] - 1)
        steps = np.repeat(first, counts) + sense * along
        return Paths.of_counts(
            paths.total(counts).astype(int), self.members.edge[steps], self.members.sense[steps] * sense
        )


def _with_ancestors(parent: Ints, chosen: Mask) -> Mask:
    chosen = chosen.copy()
    while True:
        chosen[parent[chosen]] = True
        further = parent[parent]
        if np.array_equal(further, parent):
            return chosen
        parent = further
