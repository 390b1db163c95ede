"""The factor stays sparse, whatever the network's shape."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

from datumworks.core import lsq
from support.equations import levelling, mesh, neighbours

COUNT = 6400
LATER = np.arange(1, COUNT)
RANDOM = np.random.default_rng(0)
TREES = {
    "chain": LATER - 1,
    "star": 0 * LATER,
    "spider": np.where(LATER % 20 == 1, 0, LATER - 1),
    "binary": LATER // 2,
    "random": (RANDOM.random(COUNT - 1) * LATER).astype(int),
}


def widest_border(factor):
    return max(len(front.border) for front in factor.structure.fronts)


def check_solution(problem, factor):
    observed, design = problem.noise(), problem.design
    assert_allclose(factor.estimate(observed), spsolve((design.T @ design).tocsc(), design.T @ observed), atol=1e-6)


@pytest.mark.parametrize("shape", TREES)
def test_trees_without_coordinates(shape):
    name = np.random.default_rng(1).permutation(COUNT)
    problem = levelling(name[LATER], name[TREES[shape]], fixed=[name[-1]])
    factor = problem.factor()
    assert widest_border(factor) < 60
    check_solution(problem, factor)


@pytest.mark.parametrize("coordinates", ["given", "none", "wrong"])
def test_hubs_and_a_global_unknown_cost_one_place_each(coordinates):
    points, random = mesh(80), np.random.default_rng(2)
    start, end = neighbours(points, 4)
    hubs, targets = np.repeat([11, 3000, 5555], 500), random.choice(COUNT // 2, 1500) * 2
    problem = levelling(np.r_[start, hubs], np.r_[end, targets], fixed=[0])
    scale = random.standard_normal((len(problem.weights), 1))
    problem.design = sparse.hstack([problem.design, scale], "csr")
    places = {"given": points, "none": np.nan * points, "wrong": random.permutation(points)}[coordinates]
    problem.coordinates = np.r_[places[1:], [[np.nan, np.nan]]]
    factor = problem.factor()
    assert widest_border(factor) < (4 if coordinates != "wrong" else 6) * 80
    assert factor.structure.position[-1] >= factor.structure.fronts[-1].start
    observed = problem.noise()
    assert_allclose(problem.design.T @ (problem.design @ factor.estimate(observed) - observed), 0, atol=1e-9)


def test_islands_need_no_separators():
    start = np.flatnonzero(np.arange(COUNT) % 50 != 49)
    factor = levelling(start, start + 1, fixed=np.arange(0, COUNT, 50)).factor()
    assert widest_border(factor) == 0
    assert_allclose(lsq.invert(factor).variances(), np.tile(np.arange(1, 50), COUNT // 50))


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(2, 140)), min_size=1, max_size=7))
def test_any_figure_of_chains_gives_the_dense_inverse(lines):
    """Lines between junctions: they may dead-end, run side by side, return to their start, or stand apart."""
    bounds = 6 + np.cumsum([0, *(length for _, _, length in lines)])
    walks = [np.r_[one, first:last, other] for (one, other, _), first, last in zip(lines, bounds, bounds[1:])]
    _, ends = np.unique(np.hstack([[walk[:-1], walk[1:]] for walk in walks]), return_inverse=True)
    start, end = np.random.default_rng(0).permutation(ends.max() + 1)[ends.reshape(2, -1)]
    problem = levelling(start, end)
    factor, normal = problem.factor(), problem.dense()[2]
    free = np.setdiff1d(np.arange(len(normal)), factor.pinned)
    assert len(free) == np.linalg.matrix_rank(normal)
    assert_allclose(lsq.invert(factor).variances()[free], np.diag(np.linalg.inv(normal[np.ix_(free, free)])))


def test_a_chain_costs_the_same_for_each_benchmark_at_any_length():
    structures = [levelling(later - 1, later, fixed=[0]).factor().structure for later in (LATER[:640], LATER)]
    assert [len(each.fronts) for each in structures] == [10 + 1, 100 + 3]
    assert all(len(front.border) <= 2 for front in structures[1].fronts)
