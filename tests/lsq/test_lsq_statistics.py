"""The statistics against their definitions, against repeated adjustments and against simulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from datumworks.core import lsq
from support.equations import correlated, levelling, mesh, neighbours

seeds = st.integers(0, 10**6)


def adjust(problem, observed):
    factor = problem.factor()
    return factor, lsq.assess(lsq.invert(factor)), problem.design @ factor.estimate(observed) - observed


def dense_without(problem, observed, rows):
    """The solution, vᵀPv and w of an ordinary adjustment that never had `rows`."""
    kept = np.setdiff1d(np.arange(len(observed)), rows)
    design, weight = problem.design.toarray()[kept], np.linalg.inv(problem.covariance[np.ix_(kept, kept)])
    gain = np.linalg.solve(design.T @ weight @ design, design.T @ weight)
    residuals = design @ gain @ observed[kept] - observed[kept]
    w = np.zeros(len(observed))
    w[kept] = weight @ residuals / np.sqrt(np.diagonal(weight - weight @ design @ gain))
    return gain @ observed[kept], residuals @ weight @ residuals, w


@given(seeds, st.integers(4, 70))
def test_reliability_equals_the_dense_formulae(seed, stations):
    problem = correlated(seed, stations)
    design, weight, normal = problem.dense()
    hat = design @ np.linalg.solve(normal, design.T)
    factor, reliability, _ = adjust(problem, problem.noise())
    assert_allclose(reliability.redundancy, np.diagonal((problem.covariance - hat) @ weight), atol=1e-11)
    assert_allclose(reliability.adjusted_variance, hat.diagonal(), atol=1e-11)
    assert_allclose(reliability.blunder_weight, np.diagonal(weight - weight @ hat @ weight), atol=1e-11)
    assert reliability.redundancy.sum() == pytest.approx(factor.dof)


@given(seeds, st.integers(1, 3))
def test_a_test_is_what_leaving_its_rows_out_gains(seed, size):
    problem = correlated(seed, 15)
    observed = problem.noise(seed)
    factor, reliability, residuals = adjust(problem, observed)
    rows = np.random.default_rng(seed).permutation(len(observed))[: 4 * size].reshape(4, size)
    tests = lsq.block_tests(lsq.invert(factor), residuals, rows)
    gains = [problem.weights.square(residuals) - dense_without(problem, observed, block)[1] for block in rows]
    assert_allclose(tests.statistic, gains, atol=1e-9)
    assert tests.dof.tolist() == [size] * 4
    corrected = observed.copy()
    corrected[rows[0]] -= tests.blunders[0]
    assert_allclose(factor.estimate(corrected), dense_without(problem, observed, rows[0])[0], atol=1e-10)
    if size == 1:
        assert_allclose(reliability.w(residuals)[rows[:, 0]] ** 2, gains, atol=1e-9)
        assert_allclose(reliability.blunders(residuals)[rows], tests.blunders, atol=1e-9)


def test_a_loop_with_a_spur_by_hand():
    problem = levelling([0, 1, 2, 2], [1, 2, 0, 3], [1.0, 1.0, 2.0, 1.0], fixed=[0])
    factor, reliability, residuals = adjust(problem, np.array([1.0, 1.0, 6.0, 5.0]))
    assert_allclose(residuals, [-2, -2, -4, 0], atol=1e-14)
    assert_allclose(reliability.redundancy, [0.25, 0.25, 0.5, 0], atol=1e-14)
    assert_allclose(reliability.w(residuals), [-4, -4, -4, np.nan])
    assert_allclose(reliability.blunders(residuals), [8, 8, 8, np.nan])
    assert_allclose(reliability.mdb(), 4.1321 * np.array([2, 2, 2, np.nan]), rtol=1e-4)
    assert_allclose(reliability.shift(), reliability.mdb() * [0.75, 0.5, 0.5, np.nan])
    tests = lsq.block_tests(lsq.invert(factor), residuals, [[0, 1], [2, 3]])
    assert_allclose([tests.statistic, tests.dof], [[16, 16], [1, 1]])
    assert np.isnan(lsq.block_tests(lsq.invert(factor), residuals, [[3]]).statistic).all()
    assert len(lsq.snoop(factor, reliability, residuals).rows) == 1
    assert len(lsq.snoop(factor, reliability, residuals, a_posteriori=True).rows) == 0


def test_a_row_that_is_left_out_has_no_redundancy_and_no_test():
    problem = correlated(0, 15)
    problem.weights = problem.weights.without(np.arange(0, 100, 9))
    factor, reliability, residuals = adjust(problem, problem.noise())
    assert (reliability.checked == problem.weights.used).all()
    assert not reliability.redundancy[~problem.weights.used].any()
    assert reliability.redundancy.sum() == pytest.approx(factor.dof)
    assert lsq.block_tests(lsq.invert(factor), residuals, [[0, 1, 2]]).dof.tolist() == [2]


def test_false_alarms_and_power_in_simulation():
    problem, trials = correlated(5, 10), 4000
    factor, reliability, _ = adjust(problem, problem.noise())
    count = len(problem.weights)
    noise = np.linalg.cholesky(problem.covariance) @ np.random.default_rng(0).standard_normal((count, trials))
    planted = np.arange(trials) % count

    def w_and_sigma0(observed):
        residuals = problem.design @ factor.solve(problem.design.T @ (problem.weights.matrix @ observed)) - observed
        squares = np.array([problem.weights.square(trial) for trial in residuals.T])
        return np.array([reliability.w(trial)[row] for trial, row in zip(residuals.T, planted)]), squares

    w, squares = w_and_sigma0(noise)
    tau = w / np.sqrt(squares / factor.dof)
    assert np.mean(np.abs(tau) > lsq.critical_tau(factor.dof, 0.05)) == pytest.approx(0.05, abs=0.011)
    assert np.mean([lsq.global_test(square, factor.dof).passed for square in squares]) == pytest.approx(0.95, abs=0.011)
    noise[planted, np.arange(trials)] += reliability.mdb()[planted]
    assert np.mean(np.abs(w_and_sigma0(noise)[0]) > lsq.critical_w()) == pytest.approx(0.8, abs=0.02)


@given(seeds, st.booleans())
def test_downdates_remove_what_repeated_adjustments_remove(seed, a_posteriori):
    problem, random = correlated(seed, 14), np.random.default_rng(seed)
    observed = problem.noise(seed)
    observed[random.choice(len(observed), 5)] += random.normal(0, 25, 5)
    factor, reliability, residuals = adjust(problem, observed)
    removal = lsq.snoop(factor, reliability, residuals, a_posteriori=a_posteriori)
    rows, statistics = [], []
    while True:
        solution, square, w = dense_without(problem, observed, rows)
        dof = factor.dof - len(rows)
        values = w / np.sqrt(square / dof) if a_posteriori else w
        worst = np.abs(values).argmax()
        if abs(values[worst]) <= (lsq.critical_tau(dof) if a_posteriori else lsq.critical_w()):
            break
        rows.append(worst)
        statistics.append(values[worst])
    assert removal.rows.tolist() == rows
    assert_allclose(removal.statistic, statistics)
    assert_allclose(factor.estimate(observed) + removal.correction, solution, atol=1e-9)
    observed[removal.rows] -= removal.blunders
    assert_allclose(factor.estimate(observed), solution, atol=1e-9)


def test_rows_go_together_stay_or_stop_as_asked():
    problem = correlated(6, 30)
    observed, each = np.zeros(len(problem.weights)), np.arange(len(problem.weights))
    observed[[10, 50]] = 60.0, 30.0
    adjusted = adjust(problem, observed)
    assert lsq.snoop(*adjusted, a_posteriori=True).rows.tolist() == [10, 50]
    assert lsq.snoop(*adjusted, most=1).rows.tolist() == [10]
    assert sorted(lsq.snoop(*adjusted, together=each // 3).rows) == [9, 10, 11, 48, 49, 50]
    assert lsq.snoop(*adjusted, removable=each == 50).rows.tolist() == [50]


def test_removal_never_lowers_the_rank():
    problem = levelling([0, 0, 0, 1], [1, 1, 1, 2], fixed=[0])
    removal = lsq.snoop(*adjust(problem, np.array([0.0, 100.0, 500.0, 7.0])), together=np.zeros(4, int))
    assert len(removal.rows) == 2
    assert 3 not in removal.rows


def test_variance_components_recover_planted_factors():
    problem = levelling(*neighbours(mesh(30), 6), fixed=[0])
    groups, planted = np.arange(len(problem.weights)) % 3, np.array([0.25, 1.0, 9.0])
    observed = problem.noise() * np.sqrt(planted)[groups]
    for _ in range(10):
        components = lsq.variance_components(*adjust(problem, observed)[1:], groups)
        problem = replace(problem, weights=problem.weights.scaled(components.factor[groups]))
    assert_allclose(components.factor, 1, atol=1e-3)
    assert (np.abs(problem.weights.variances[:3] / planted - 1) < 3 * np.sqrt(2 / components.redundancy)).all()


def test_a_group_without_redundancy_has_no_variance_component():
    problem = levelling([0, 0, 1], [1, 1, 2], fixed=[0])
    components = lsq.variance_components(*adjust(problem, np.array([0.0, 4.0, 1.0]))[1:], [0, 0, 1])
    assert_allclose([components.factor, components.count], [[8, np.nan], [2, 1]])


def test_robust_weights():
    assert_allclose(lsq.huber(np.array([np.nan, 1.5, -6.0, np.inf])), [1, 1, 0.25, 1e-8])
    assert_allclose(lsq.danish(np.array([np.nan, 3.0, -6.0, 1e6])), [1, 1, np.exp(-3), 1e-8])


def test_critical_values_equal_the_printed_tables():
    assert lsq.critical_w(0.001) == pytest.approx(3.291, abs=5e-4)
    student = 2.262  # 9 degrees of freedom, 5 % two-sided
    assert lsq.critical_tau(10, 0.05) == pytest.approx(student * np.sqrt(10 / (9 + student**2)), abs=5e-4)
    assert_allclose(lsq.critical_block([0, 1, 3], 0.001), [np.inf, 10.828, 16.266], atol=5e-4)
    fisher = 3.708  # 3 and 10 degrees of freedom, 5 %
    assert lsq.critical_block(3, 0.05, 13) == pytest.approx(13 * 3 * fisher / (10 + 3 * fisher), abs=1e-3)
    assert lsq.noncentrality(0.001, 0.8) == pytest.approx((3.2905 + 0.8416) ** 2, abs=1e-3)
    assert lsq.confidence_scale(0.95) == pytest.approx(np.sqrt(-2 * np.log(0.05)))
    assert lsq.confidence_scale(0.95, 1, dof=9) == pytest.approx(student, abs=5e-4)
    assert (1 - lsq.alpha_for_each(0.05, 40)) ** 40 == pytest.approx(0.95)


def test_the_global_test_is_two_sided_and_needs_redundancy():
    test = lsq.global_test(40.0, 10)
    assert_allclose([test.sigma0, 10 * test.lower**2, 10 * test.upper**2], [2, 3.247, 20.483], atol=5e-4)
    assert [lsq.global_test(square, 10).passed for square in (3.0, 10.0, 21.0)] == [False, True, False]
    assert not lsq.global_test(0.0, 0).passed


@given(st.floats(0.01, 3.13), st.floats(0, 0.99))
def test_an_ellipse_gives_back_its_axes(azimuth, ratio):
    along, across = np.array([np.sin(azimuth), np.cos(azimuth)]), np.array([np.cos(azimuth), -np.sin(azimuth)])
    covariance = np.outer(along, along) + ratio**2 * np.outer(across, across)
    assert_allclose(lsq.error_ellipses(covariance), [1, ratio, azimuth], atol=1e-7)


def test_blocks_inside_a_large_cluster():
    problem = correlated(7, 60, cluster=300)
    design, weight, normal = problem.dense()
    observed = problem.noise()
    factor, _, residuals = adjust(problem, observed)
    rows = np.arange(300).reshape(-1, 3)
    covariance = weight - weight @ design @ np.linalg.solve(normal, design.T @ weight)
    weighted = weight @ residuals
    expected = [weighted[block] @ np.linalg.solve(covariance[np.ix_(block, block)], weighted[block]) for block in rows]
    assert_allclose(lsq.block_tests(lsq.invert(factor), residuals, rows).statistic, expected)
    assert lsq.block_tests(lsq.invert(factor), residuals, rows[:0]).blunders.shape == (0, 3)
