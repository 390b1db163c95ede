"""Vanishing pivots, null vectors and the datum of free networks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from datumworks.core import lsq
from support.equations import Problem, levelling, mesh, neighbours, plane


def traverse(count, azimuth, fixed=()):
    """A straight traverse with legs of 100 m, observed both ways."""
    each = np.arange(count)
    legs = (np.r_[each[:-1], each[1:]], np.r_[each[1:], each[:-1]])
    return plane(100.0 * each[:, None] * [np.sin(azimuth), np.cos(azimuth)], legs, legs, fixed)


def free_mesh(side, seed=0):
    points = mesh(side, seed)
    lines = neighbours(points, 5)
    return plane(points, lines, lines)


def relative_change(problem, vectors):
    """How much each motion changes the observations, against the size of its terms."""
    return abs(problem.design @ vectors).max(axis=0).toarray() / (abs(problem.design) @ abs(vectors)).max()


@pytest.mark.parametrize("azimuth", [0.0, 0.7])
def test_an_open_traverse_of_833_points_is_weak_but_sound(azimuth):
    factor = traverse(833, azimuth, fixed=[0, 1]).factor()
    assert len(factor.pinned) == 0
    cofactors = lsq.invert(factor)
    end = lsq.error_ellipses(cofactors.blocks([[1660, 1661]]))
    across = np.sqrt(2) * 5e-6 * 100 * np.linalg.norm(np.arange(832))  # each angle turns the rest of the traverse
    assert_allclose([end.major[0], end.minor[0]], [across, 2e-3 * np.sqrt(831 / 2)], rtol=1e-4)
    assert abs(end.major[0] / across - 1) < factor.rounding < 1e-3
    assert lsq.assess(cofactors).checked.tolist() == [False] * 1664 + [True] * 1664


@pytest.mark.parametrize("count", [833, 3000])
def test_a_free_traverse_has_a_defect_of_three(count):
    assert len(traverse(count, 0.7).factor().pinned) == 3


@pytest.mark.parametrize(("directions", "distances", "defect"), [(True, True, 3), (False, True, 3), (True, False, 4)])
def test_the_defect_of_a_large_free_network(directions, distances, defect):
    points = mesh(50)
    lines = neighbours(points, 7)
    problem = plane(points, lines if directions else None, lines if distances else None)
    factor = problem.factor()
    vectors = factor.null_vectors()
    assert_allclose(vectors[factor.pinned].toarray(), np.eye(defect))
    assert relative_change(problem, vectors).max() < 1e-10


@given(st.integers(0, 10**6), st.sampled_from([0.02, 0.2, 0.9]), st.booleans())
def test_weights_1e12_apart_do_not_change_the_rank(seed, strong_share, free):
    lines = neighbours(mesh(12, seed), 5)
    variances = np.where(np.random.default_rng(seed).random(len(lines[0])) < strong_share, 1e-12, 1.0)
    assert len(levelling(*lines, variances, fixed=[] if free else [0]).factor().pinned) == free


def test_a_stiff_pair_on_a_weak_tie_keeps_its_variance():
    factor = levelling([0, 1], [1, 2], [1.0, 1e-12], fixed=[0]).factor()
    assert_allclose(lsq.invert(factor).variances(), 1.0, rtol=1e-3)
    assert 1e-5 < factor.rounding < 1e-2


@given(st.integers(0, 10**6), st.integers(2, 400), st.floats(0.3, 1.5))
def test_each_unconnected_part_has_one_null_vector(seed, count, density):
    random = np.random.default_rng(seed)
    start = random.integers(0, count, int(count * density) + 1)
    problem = levelling(
        start, (start + random.integers(1, count, len(start))) % count, 10 ** random.uniform(-3, 3, len(start))
    )
    _, part = connected_components(abs(problem.design).T @ abs(problem.design))
    factor = problem.factor()
    assert sorted(part[factor.pinned]) == list(range(part.max() + 1))
    assert_allclose(factor.null_vectors().toarray(), part[:, None] == part[factor.pinned], atol=1e-7)


def test_hundreds_of_points_on_one_distance_are_each_found():
    random, points = np.random.default_rng(0), mesh(30)
    start, end = neighbours(points, 6)
    stations, loose = random.integers(0, 900, 300), 900 + np.arange(300)
    points = np.r_[points, points[stations] + random.normal(0, 200, (300, 2))]
    problem = plane(points, (start, end), (np.r_[start, stations], np.r_[end, loose]), fixed=[0, 899])
    factor = problem.factor()
    assert sorted(problem.groups[factor.pinned]) == loose.tolist()
    moving, vector = (abs(factor.null_vectors()) > 1e-8).nonzero()
    assert (problem.groups[moving] == problem.groups[factor.pinned][vector]).all()


def test_a_column_of_rounding_errors_is_no_information():
    design = sparse.csr_matrix([[np.sin(np.pi / 2), np.cos(np.pi / 2)], [np.sin(1.5 * np.pi), 3 * np.cos(np.pi / 2)]])
    assert Problem(design, lsq.Weights.of([1e-6, 1e-6]), groups=[0, 0]).factor().pinned.tolist() == [1]


@pytest.mark.parametrize("held", [(), (0, 1, 140), (4,)])
@pytest.mark.parametrize(("seed", "share"), [(1, 0.1), (2, 1.0)])
def test_the_minimum_norm_datum_equals_the_bordered_normal_equations(seed, share, held):
    problem = free_mesh(9, seed)
    design, weight, normal = problem.dense()
    east, north = problem.coordinates.T
    motions = np.zeros((len(normal), 3))
    motions[0:162:2, 0], motions[1:162:2, 1], motions[0:162:2, 2], motions[1:162:2, 2] = 1, 1, north, -east
    chosen = np.isin(np.arange(len(normal)) // 2, np.random.default_rng(seed).permutation(81)[: int(81 * share)])
    border = 1e3 * motions * chosen[:, None]
    inverse = np.linalg.inv(np.block([[normal, border], [border.T, np.zeros((3, 3))]]))[:-3, :-3]

    factor, observed = problem.factor(held), problem.noise()
    assert (len(factor.pinned), tuple(factor.pinned[: len(held)])) == (3, held)
    datum = lsq.Datum.minimum_norm(factor.null_vectors(), chosen)
    assert_allclose(datum.transform(factor.estimate(observed)), inverse @ design.T @ weight @ observed, atol=1e-10)
    cofactors, each = lsq.invert(factor, datum), np.arange(len(normal))
    assert_allclose(cofactors.variances(), inverse.diagonal(), rtol=1e-7)
    assert_allclose(cofactors.dense(each), inverse, atol=1e-13)

    reliability, gain = lsq.assess(cofactors, each < 162), inverse @ design.T @ weight
    assert_allclose(reliability.redundancy, 1 - (design @ gain).diagonal(), atol=1e-8)
    assert_allclose(reliability.unit_shift, np.abs(gain.T * (design != 0))[:, :162].max(axis=1), rtol=1e-6)


def test_each_free_island_gets_its_own_datum():
    problem = levelling([0, 1, 3], [1, 2, 4])
    factor = problem.factor()
    cofactors = lsq.invert(factor, lsq.Datum.minimum_norm(factor.null_vectors(), np.ones(5)))
    assert_allclose(cofactors.dense(np.arange(5)), np.linalg.pinv(problem.dense()[2]), atol=1e-14)


def test_one_datum_point_cannot_stop_a_rotation():
    vectors = free_mesh(4).factor().null_vectors()
    with pytest.raises(lsq.DatumTooWeak, match="do not fix the network") as caught:
        lsq.Datum.minimum_norm(vectors, np.arange(48) < 2)
    assert set(caught.value.unknowns // 2) >= set(range(1, 16))
    assert caught.value.unknowns.min() >= 2


def test_an_island_without_a_datum_point_is_named():
    vectors = levelling([0, 2], [1, 3]).factor().null_vectors()
    with pytest.raises(lsq.DatumTooWeak) as caught:
        lsq.Datum.minimum_norm(vectors, [True, True, False, False])
    assert caught.value.unknowns.tolist() == [2, 3]
