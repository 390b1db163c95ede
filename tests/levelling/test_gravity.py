import numpy as np
import pytest

from datumworks.core.formats.tables import read_table
from datumworks.core.geodesy import gravity


def test_normal_gravity_agrees_with_fire_and_geodepy(reference):
    peer = read_table(reference / "levelling" / "normal_gravity_peer.csv").numbers
    lat, height = np.radians(peer("lat")), peer("h")
    for computed, columns in (
        (gravity.normal_gravity(lat), ["gamma0_fire", "gamma0_geodepy"]),
        (gravity.mean_normal_gravity(lat, height), ["gamma_mean_fire", "gamma_mean_geodepy"]),
        (gravity.normal_gravity(lat, height), ["gamma_at_h_geodepy"]),
    ):
        for column in columns:
            assert computed / gravity.MGAL == pytest.approx(peer(column), abs=0.001)


def test_the_normal_orthometric_correction_agrees_with_geodepy(reference):
    peer = read_table(reference / "levelling" / "normal_orthometric_correction_peer.csv").numbers
    start, end = np.radians([peer("lat1"), peer("lat2")])
    computed = gravity.normal_orthometric_correction(start, end, (peer("h1") + peer("h2")) / 2)
    assert computed * 1000 == pytest.approx(peer("correction_mm"), abs=0.01)


def test_the_papers_constant_is_normal_gravity_at_45_degrees():
    assert gravity.normal_gravity(np.radians(45)) == pytest.approx(gravity.GRAVITY_AT_45, abs=0.005 * gravity.MGAL)


def test_a_bouguer_anomaly_leaves_out_the_free_air_gradient_and_a_plate_of_rock():
    plate = 2 * np.pi * 6.674e-11 * 2670 * 1000
    expected = 9.8061992 + 30e-5 - 0.3086e-5 * 1000 + plate
    assert gravity.gravity_from_bouguer(30e-5, np.radians(45), 1000.0) == pytest.approx(expected, abs=0.1e-5)
