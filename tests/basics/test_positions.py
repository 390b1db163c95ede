import numpy as np
import pytest

from datumworks.core.errors import InputError
from datumworks.core.geodesy.crs import Crs
from datumworks.core.geodesy.positions import read_positions
from datumworks.core.shapes import Shapes
from datumworks.core.table import Table

# EPSG's example of the Křovák projection: Y, X and the position on Bessel
JTSK_Y, JTSK_X = 568990.9954, 1050538.6308
LAT, LON = np.radians(50 + 12 / 60 + 32.442 / 3600), np.radians(16 + 50 / 60 + 59.179 / 3600)


@pytest.mark.parametrize(
    ("crs", "stored"),
    [("EPSG:5514", (-JTSK_Y, -JTSK_X)), ("EPSG:5513", (JTSK_X, JTSK_Y)), ("EPSG:2065", (JTSK_X, JTSK_Y))],
)
def test_krovak_geometry_gives_true_east_and_north(crs, stored):
    positions = read_positions(Table({"id": ["1"]}, shapes=Shapes.points(np.array([stored])), crs=crs))
    assert positions.horizontal[0] == pytest.approx((-JTSK_Y, -JTSK_X), abs=1e-9)
    assert np.ravel(positions.geodetic()) == pytest.approx((LAT, LON), abs=1e-9)
    assert positions.crs.to_stored(positions.horizontal)[0] == pytest.approx(stored, abs=1e-9)
    assert positions.crs.is_mirrored == (crs != "EPSG:5514")


@pytest.mark.parametrize("crs", ["EPSG:5514", "EPSG:5513", ""])
def test_positive_czech_columns_land_in_czechia(crs):
    positions = read_positions(Table({"Y": [JTSK_Y], "X": [JTSK_X], "Z": [300.0]}, crs=crs))
    assert positions.horizontal[0] == pytest.approx((-JTSK_Y, -JTSK_X))
    assert positions.height[0] == 300
    assert positions.crs.is_krovak


def test_japanese_x_is_north_and_the_log_says_so():
    positions = read_positions(Table({"X": [-35000.0], "Y": [-8000.0]}, crs="EPSG:6677"))
    assert positions.horizontal[0] == pytest.approx((-8000, -35000))
    assert "X is read as north" in positions.warnings[0]


def test_x_and_y_follow_the_area_of_use_where_it_decides():
    for x, y in [(500e3, 5550e3), (5550e3, 500e3)]:
        positions = read_positions(Table({"x": [x], "y": [y]}, crs="EPSG:25833"))
        assert positions.horizontal[0] == pytest.approx((500e3, 5550e3))


def test_geocentric_columns_give_the_printed_position_of_tokyo_taisho():
    table = Table({"X": [-3959397.030], "Y": [3352807.492], "Z": [3697450.922]}, crs="EPSG:4946")
    positions = read_positions(table)
    expected = (35 + 39 / 60 + 28.3686 / 3600, 139 + 44 / 60 + 31.7662 / 3600)
    assert np.degrees(np.ravel(positions.geodetic())) == pytest.approx(expected, abs=2e-8)
    assert np.isnan(positions.height[0])
    assert positions.crs.drawable.is_geographic


def test_feet_become_metres():
    assert Crs("EPSG:2263").from_stored(np.array([[3937.0, 0.0]]))[0, 0] == pytest.approx(1200)


def test_a_lone_coordinate_is_named():
    with pytest.raises(InputError, match=r"row 2 \(B\), column 'north'"):
        read_positions(Table({"id": ["A", "B"], "east": [1.0, 2.0], "north": [1.0, np.nan]}))
    with pytest.raises(InputError, match="no column 'north'"):
        read_positions(Table({"id": ["A"], "east": [1.0], "nrth": [1.0]}))
