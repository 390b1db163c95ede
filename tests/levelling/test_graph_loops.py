from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datumworks.core.errors import Cancelled
from datumworks.core.network.graph import Forest, Graph, loops_and_routes
from datumworks.core.progress import Progress


def graph_of(size, edges, lengths):
    start, end = np.array(edges, dtype=int).reshape(-1, 2).T
    return Graph(size, start, end, np.array(lengths, dtype=float))


def mesh_edges(side):
    nodes = np.arange((side + 1) ** 2).reshape(side + 1, side + 1)
    across = np.column_stack([nodes[:, :-1].ravel(), nodes[:, 1:].ravel()])
    return np.vstack([across, np.column_stack([nodes[:-1].ravel(), nodes[1:].ravel()])])


def node_lists(graph, paths):
    """The nodes of each path, having checked that each step begins where the one before it ended."""
    leaves, reaches = paths.ends(graph.start, graph.end)
    lists = []
    for first, last in zip(paths.offsets, paths.offsets[1:]):
        assert leaves[first + 1 : last].tolist() == reaches[first : last - 1].tolist()
        lists.append([*leaves[first:last].tolist(), int(reaches[last - 1])])
    return lists


def independent(edge_sets):
    """The indices of the sets that are independent of those before them, modulo 2."""
    rows, kept = {}, []
    for index, edges in enumerate(edge_sets):
        bits = sum(1 << int(edge) for edge in edges)
        while bits.bit_length() in rows:
            bits ^= rows[bits.bit_length()]
        if bits:
            rows[bits.bit_length()] = bits
            kept.append(index)
    return kept


def lengths_by_trying_all(size, edges, lengths):
    """The greedy choice among all sets of edges in which every node has an even degree."""
    cycles = []
    for count in range(3, size + 1):
        for chosen in combinations(range(len(edges)), count):
            odd = 0
            for edge in chosen:
                odd ^= (1 << edges[edge][0]) | (1 << edges[edge][1])
            if not odd:
                cycles.append((sum(lengths[edge] for edge in chosen), chosen))
    cycles.sort()
    return [cycles[index][0] for index in independent(chosen for _, chosen in cycles)]


@given(st.data(), st.sampled_from([0, 1000]))
def test_the_loops_are_as_short_as_trying_every_loop_makes_them(data, spare_nodes):
    """Spare nodes make each ball a small share of the graph, which takes the other search."""
    pairs = st.sampled_from(list(combinations(range(8), 2)))
    edges = data.draw(st.lists(pairs, min_size=8, max_size=13, unique=True))
    lengths = data.draw(st.lists(st.sampled_from([1, 1, 2, 3, 7, 40]), min_size=len(edges), max_size=len(edges)))
    graph = graph_of(8 + spare_nodes, edges, lengths)
    loops, _ = loops_and_routes(graph, np.zeros(graph.size, dtype=bool))
    assert loops.total(graph.length[loops.edge]).tolist() == lengths_by_trying_all(8, edges, lengths)
    assert len(independent(np.split(loops.edge, loops.offsets[1:-1]))) == len(loops)
    for nodes in node_lists(graph, loops):
        assert nodes[0] == nodes[-1]
        assert len(set(nodes)) == len(nodes) - 1


@pytest.mark.parametrize("spread", [0.0, 0.45])
def test_a_shuffled_mesh_gives_its_cells(spread):
    side, random = 40, np.random.default_rng(1)
    names = random.permutation((side + 1) ** 2)
    edges = names[random.permutation(mesh_edges(side))]
    graph = graph_of(len(names), edges, 1 + random.uniform(-spread, spread, len(edges)))
    loops, _ = loops_and_routes(graph, np.zeros(graph.size, dtype=bool))
    corners = (row * (side + 1) + column for row in range(side) for column in range(side))
    cells = {frozenset(names[[corner, corner + 1, corner + side + 1, corner + side + 2]]) for corner in corners}
    assert len(loops) == side**2
    assert set(map(frozenset, node_lists(graph, loops))) == cells


def test_the_shore_of_a_lake_in_a_mesh_is_one_loop():
    edges = mesh_edges(30)
    row, column = np.divmod(edges, 31)
    in_lake = ((row > 10) & (row < 20) & (column > 10) & (column < 20)).any(axis=1)
    graph = graph_of(31**2, edges[~in_lake], np.ones((~in_lake).sum()))
    loops, _ = loops_and_routes(graph, np.zeros(graph.size, dtype=bool))
    assert loops.counts.tolist() == [4] * 800 + [40]


def test_routes_join_neighbouring_fixed_nodes_in_each_part():
    line = [(0, 1), (2, 1), (2, 3), (3, 4), (4, 5), (3, 6)]
    ring = [(7, 8), (8, 9), (9, 10), (10, 7)]
    graph = graph_of(12, line + ring, [1] * 6 + [1, 1, 5, 5])
    loops, routes = loops_and_routes(graph, np.isin(np.arange(12), [0, 2, 5, 7, 9, 11]))
    assert node_lists(graph, routes) == [[0, 1, 2], [2, 3, 4, 5], [7, 8, 9]]
    assert loops.counts.tolist() == [4]


def test_a_graph_without_edges_has_nothing_to_close():
    loops, routes = loops_and_routes(graph_of(3, [], []), np.ones(3, dtype=bool))
    assert (len(loops), len(routes)) == (0, 0)


def test_potentials_follow_the_edges_in_either_sense():
    graph = graph_of(5, [(0, 1), (2, 1), (4, 3)], [1, 1, 1])
    assert Forest.of(graph).potentials(np.array([2.0, 5.0, 1.0])).tolist() == [0, 2, -3, 0, -1]


def test_the_search_can_be_cancelled():
    edges = mesh_edges(3)
    with pytest.raises(Cancelled):
        loops_and_routes(graph_of(16, edges, np.ones(24)), np.zeros(16, bool), Progress(is_cancelled=lambda: True))
