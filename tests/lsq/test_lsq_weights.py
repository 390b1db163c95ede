"""Block weights against the dense inverse of the covariance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from datumworks.core import lsq
from support.equations import correlated


@given(st.integers(0, 10**6))
def test_scaled_and_thinned_weights_invert_what_is_left_of_the_covariance(seed):
    problem, random = correlated(seed, 12), np.random.default_rng(seed)
    factors, kept = 10 ** random.uniform(-1, 1, len(problem.weights)), random.random(len(problem.weights)) < 0.8
    covariance = problem.covariance * np.sqrt(np.outer(factors, factors))
    expected = np.zeros_like(covariance)
    expected[np.ix_(kept, kept)] = np.linalg.inv(covariance[np.ix_(kept, kept)])
    for weights in (problem.weights.scaled(factors).without(~kept), problem.weights.without(~kept).scaled(factors)):
        assert_allclose(weights.matrix.toarray(), expected, atol=1e-11)
        assert_allclose(weights.variances, covariance.diagonal())


def test_units_far_apart_are_no_fault():
    weights = lsq.Weights.of([1e-14, 1e4], [1], [0], [0.6e-5])
    assert_allclose(weights.matrix.toarray() * 0.64, [[1e14, -0.6e5], [-0.6e5, 1e-4]])


@pytest.mark.parametrize("variance", [0.0, -1.0, np.nan, np.inf])
def test_an_impossible_variance_is_named(variance):
    with pytest.raises(lsq.NotPositiveDefinite, match="not positive definite") as caught:
        lsq.Weights.of([1.0, variance, 1.0])
    assert caught.value.rows.tolist() == [1]


@pytest.mark.parametrize("size", [2, 3, 50])
@pytest.mark.parametrize("covariance", [1.0, -1.2, np.nan])
def test_an_impossible_block_is_named(size, covariance):
    sound, broken = 2 * np.arange(size), 2 * np.arange(size) + 1
    values = np.r_[np.zeros(2 * size - 3), covariance]
    with pytest.raises(lsq.NotPositiveDefinite) as caught:
        lsq.Weights.of(np.ones(2 * size), np.r_[sound[1:], broken[1:]], np.r_[sound[:-1], broken[:-1]], values)
    assert caught.value.rows.tolist() == broken.tolist()
