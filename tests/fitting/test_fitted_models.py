"""The five models against parameters planted through PROJ or by hand."""

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datumworks.core.table import Table
from support.fitting import (
    AFFINE,
    CONFORMAL,
    SEVEN,
    SHIFTS,
    SIMILARITY,
    apart,
    fitted,
    moved,
    noisy,
    scattered,
    table,
    through,
)

KEY = (570.8, 85.7, 462.8, 4.998, 1.587, 5.261, 3.56)


def by_key(geographic, key):
    values = " ".join(f"+{name}={value}" for name, value in zip(("x", "y", "z", "rx", "ry", "rz", "s"), key))
    return through(
        "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=cart +ellps=bessel "
        f"+step +proj=helmert {values} +convention=position_vector +step +inv +proj=cart +ellps=GRS80 "
        "+step +proj=unitconvert +xy_in=rad +xy_out=deg",
        geographic,
    )


def in_czechia(count=30, seed=0):
    return np.random.default_rng(seed).uniform([13, 49, 200], [18, 50.7, 1200], (count, 3))


def reprojected(positions, source, target):
    return np.column_stack(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*positions.T))


def values_of(fit):
    return fit.parameters().columns["value"]


@pytest.mark.parametrize(("model", "key"), [(SEVEN, KEY), (SHIFTS, KEY[:3])])
@pytest.mark.parametrize(("source", "target"), [(4156, 4258), (5514, 25833), (5513, 4936), (2065, 4258)])
def test_a_planted_key_is_recovered_between_any_crss(model, key, source, target):
    old = in_czechia()
    new = reprojected(by_key(old, key), 4937, target)
    old = reprojected(old, 4156, source)
    fit = fitted(table(old, f"EPSG:{source}"), table(new, f"EPSG:{target}"), model)
    assert values_of(fit) == pytest.approx(key, abs=1e-3)
    assert fit.rms < 1e-5
    assert apart(through(fit.pipeline, old), new, target == 4258).max() < 1e-4
    assert through(fit.pipeline, old)[:, 2] == pytest.approx(new[:, 2], abs=1e-4)


@pytest.mark.parametrize(("model", "key"), [(SEVEN, KEY), (SHIFTS, KEY[:3])])
def test_a_key_without_heights_reproduces_other_positions(model, key):
    old, others = in_czechia() * [1, 1, 0], in_czechia(seed=1) * [1, 1, 0]
    fit = fitted(table(old[:, :2], "EPSG:4156"), table(by_key(old, key)[:, :2], "EPSG:4258"), model)
    assert apart(through(fit.pipeline, others), by_key(others, key), True).max() < 1e-4
    assert np.isnan(fit.residuals[:, 2]).all()


def test_heights_of_zero_count_only_if_the_other_side_bears_them_out():
    terrain = in_czechia()
    old = terrain * [1, 1, 0]
    assert values_of(fitted(table(old, "EPSG:4156"), table(by_key(old, KEY), "EPSG:4258"), SEVEN)) == pytest.approx(
        KEY, abs=1e-3
    )
    assert fitted(table(old, "EPSG:4156"), table(by_key(terrain, KEY), "EPSG:4258"), SEVEN).rms < 0.05


def test_equal_heights_on_both_sides_are_taken_as_levelled():
    old = in_czechia()
    new = np.column_stack([by_key(old, KEY[:3])[:, :2], old[:, 2]])
    fit = fitted(table(old, "EPSG:4156"), table(new, "EPSG:4258"), SHIFTS)
    assert values_of(fit) == pytest.approx(KEY[:3], abs=1e-3)
    assert fit.transformation.chain.forward(fit.points.source)[:, 2] == pytest.approx(old[:, 2])


def test_seven_parameters_without_heights_stay_tame_on_a_small_site():
    old = scattered(6, 5000) + np.array([500_000, 5_500_000])
    for seed in range(5):
        fit = fitted(table(old, "EPSG:32633"), table(noisy(old + 10, seed=seed), "EPSG:25833"), SEVEN)
        assert np.abs(values_of(fit)[3:6]).max() < 10


def test_seven_parameters_turn_a_local_frame_by_any_angle():
    key = (-650_000, -1_100_000, 250, 900, -1500, 133 * 3600, 40)
    values = " ".join(f"+{name}={value}" for name, value in zip(("x", "y", "z", "rx", "ry", "rz", "s"), key))
    old = np.random.default_rng(0).uniform(0, [800, 800, 60], (8, 3))
    new = through(f"+proj=helmert {values} +exact +convention=position_vector", old)
    fit = fitted(old, new, SEVEN)
    assert values_of(fit) == pytest.approx(key, abs=1e-4)
    assert through(fit.pipeline, old) == pytest.approx(new, abs=1e-6)


@given(st.floats(-3.1, 3.1), st.floats(0.2, 5))
def test_a_planted_similarity_is_recovered(angle, scale):
    old = scattered(5)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    fit = fitted(old, scale * old @ turn.T + [7e5, -1e6])
    assert values_of(fit) == pytest.approx([7e5, -1e6, (scale - 1) * 1e6, np.degrees(angle) * 3600], abs=1e-4)


def test_a_planted_affine_map_is_recovered():
    old, matrix = scattered(7), np.array([[1.0002, 0.3], [-0.31, 0.9996]])
    new = old @ matrix.T + [120, -45]
    fit = fitted(old, new, AFFINE)
    assert values_of(fit) == pytest.approx([120, -45, *matrix.ravel()], abs=1e-8)
    assert through(fit.pipeline, old) == pytest.approx(new, abs=1e-6)


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_a_planted_polynomial_is_recovered(degree):
    def planted(positions):
        z = positions @ [1, 1j] / 1e5
        image = 1e5 * (0.8 + 0.6j) * z + 3e6 + sum((2 - 1j * power) * z**power for power in range(2, degree + 1))
        return np.column_stack([image.real, image.imag])

    old, others = scattered(12, 1e5), scattered(40, 1e5, seed=5)
    fit = fitted(old, planted(old), CONFORMAL, degree=degree)
    assert moved(fit, others) == pytest.approx(planted(others), abs=1e-5)
    assert through(fit.pipeline, others) == pytest.approx(planted(others), abs=1e-5)


def test_a_plane_model_takes_a_geographic_source_through_the_targets_projection():
    old = in_czechia(10)[:, :2]
    fit = fitted(table(old, "EPSG:4258"), table(reprojected(old, 4258, 25833) * 1.00001 + [3, 4], "EPSG:25833"))
    assert values_of(fit) == pytest.approx([3, 4, 10, 0], abs=1e-4)


@pytest.mark.parametrize("model", [SEVEN, SHIFTS, SIMILARITY, AFFINE, CONFORMAL])
@pytest.mark.parametrize(("source", "target"), [(4156, 4258), (4156, None), (None, 4258), (5513, 4258), (2263, None)])
def test_every_model_inverts_and_agrees_with_its_pipeline(model, source, target):
    old = np.random.default_rng(0).uniform([15, 50], [15.2, 50.1], (12, 2))
    plane = reprojected(old, 4156, 5514)
    given_old = {4156: old, 5513: -plane[:, ::-1], None: plane, 2263: (plane - plane[0]) / 0.3048 + [1e6, 2e5]}[source]
    new = noisy(plane) if target is None else noisy(old, 1e-7) + 0.001
    fit = fitted(table(given_old, f"EPSG:{source}" * bool(source)), table(new, "EPSG:4258" * bool(target)), model)
    there = fit.transformation.chain.forward(fit.points.source)
    assert apart(through(fit.pipeline, given_old), fit.points.target_crs.to_stored(there[:, :2]), target).max() < 1e-4
    back = fit.transformation.chain.inverse(there)
    assert np.abs(back - fit.points.source).max() < 1e-5 / (6.4e6 if source == 4156 else 1)


def test_the_standard_deviations_of_a_similarity_are_the_textbooks():
    old = scattered(20)
    old -= old.mean(axis=0)
    fit = fitted(old, noisy(old))
    sigma = np.sqrt(np.sum(fit.residuals[:, :2] ** 2) / (2 * 20 - 4))
    turn = sigma / np.sqrt(np.sum(old**2))
    expected = [sigma / np.sqrt(20), sigma / np.sqrt(20), turn * 1e6, np.degrees(turn) * 3600]
    assert fit.parameters().columns["sd"] == pytest.approx(expected, rel=1e-5)


def test_the_standard_deviations_of_a_key_follow_from_geocentric_least_squares():
    old = reprojected(in_czechia(), 4937, 4936)
    new = noisy(old, 0.01)
    x, y, z = old.T
    zero, one, second = 0 * x, 0 * x + 1, np.radians(1 / 3600)
    rows = [[one, zero, zero, zero, z, -y, x], [zero, one, zero, -z, zero, x, y], [zero, zero, one, y, -x, zero, z]]
    design = np.array(rows).transpose(2, 0, 1).reshape(-1, 7) * [1, 1, 1, second, second, second, 1e-6]
    key, squares = np.linalg.lstsq(design, (new - old).ravel(), rcond=None)[:2]
    expected = np.sqrt(squares / (90 - 7) * np.diag(np.linalg.inv(design.T @ design)))
    found = fitted(table(old, "EPSG:4936"), table(new, "EPSG:4936"), SEVEN).parameters().columns
    assert found["value"] == pytest.approx(key, abs=1e-4)
    assert found["sd"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("columns", [{"sd": [1, 2]}, {"sd_east": [1, 2], "sd_north": [1, 2]}, {"weight": [4, 1]}])
def test_weights_give_the_weighted_mean(columns):
    fit = fitted([[0, 0], [100, 0]], table([[1, 0], [101.05, 0]], **columns), SHIFTS)
    assert values_of(fit) == pytest.approx([1.01, 0, 0])


def test_points_pair_by_id_in_any_order_and_from_columns():
    old = scattered(5)
    target = Table({"Point": list("43210"), "east": old[::-1, 0] + 5, "north": old[::-1, 1]})
    assert values_of(fitted(old, target, SHIFTS)) == pytest.approx([5, 0, 0])
