"""Properties of grids, keys and projections, without QGIS."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datumworks.core.geodesy.area import Area
from datumworks.core.geodesy.crs import Crs
from datumworks.core.geodesy.helmert import Helmert
from datumworks.core.geodesy.krovak import MODIFIED_05, MODIFIED_95, PLAIN
from datumworks.core.grids.grid import Grid
from datumworks.core.grids.model import Content, GridModel
from datumworks.core.transform.grid_steps import GridShift
from datumworks.core.transform.steps import Chain, Offset, between
from datumworks.core.units import ARCSECOND, DEGREE

inner = st.floats(0, 4)
NORTH, EAST = np.mgrid[0:5, 0:5].astype(float)


def plane_grid(*bands, **options):
    return Grid((0.0, 0.0), (1.0, 1.0), np.array(bands), is_geographic=False, **options)


@given(inner, inner)
def test_interpolation_is_exact_for_its_own_polynomials(east, north):
    place = np.array([[east, north]])
    assert plane_grid(2 + EAST * NORTH - NORTH).sample(place)[0] == pytest.approx(2 + east * north - north, abs=1e-6)
    curved = plane_grid(EAST**2 * NORTH**2 + EAST, is_biquadratic=True)
    assert curved.sample(place)[0] == pytest.approx(east**2 * north**2 + east, abs=1e-4)


def test_a_gap_spoils_its_four_cells_but_not_their_outer_edges():
    grid = plane_grid(np.where((EAST == 2) & (NORTH == 2), np.nan, 1.0))
    places = np.array([(1.5, 1.5), (2.9, 2.9), (2, 1.5), (4.001, 0), (np.nan, 1), (1, 1.5), (3 - 1e-12, 2), (4, 4)])
    assert np.isnan(grid.sample(places)[:, 0]).tolist() == [True] * 5 + [False] * 3


def test_longitudes_may_run_past_180_degrees():
    grid = Grid((178 * DEGREE, 0.0), (DEGREE, DEGREE), EAST[None])
    assert grid.sample(np.array([(-179.5, 1), (180.5, 1)]) * DEGREE)[:, 0] == pytest.approx(2.5)
    assert Area(178, 0, -178, 4).holds(np.array([(-179.5, 1), (0, 1)]) * DEGREE).tolist() == [True, False]


@given(inner, inner)
def test_a_grid_shift_returns_even_from_beyond_the_grid(east, north):
    shift = GridShift(GridModel((plane_grid(0.7 + 0.002 * EAST * NORTH, -0.005 * EAST, 0.01 * NORTH),), Content.SHIFT))
    start = np.array([[0.3 + 0.85 * east, 0.3 + 0.85 * north, 10.0]])
    assert shift.inverse(shift.forward(start)) == pytest.approx(start, abs=1e-6)


@given(st.floats(47, 52), st.floats(11, 23), st.sampled_from([PLAIN, MODIFIED_95, MODIFIED_05]))
def test_krovak_returns_within_a_micrometre(lat, lon, krovak):
    start = np.array([[lat], [lon]]) * DEGREE
    assert np.array(krovak.unproject(*krovak.project(*start))) == pytest.approx(start, abs=1e-13)


@given(st.lists(st.floats(-600, 600), min_size=7, max_size=7))
def test_the_inverse_of_a_key_is_exact(key):
    helmert, xyz = Helmert.from_key(key), np.array([[3.9e6, 1.0e6, 4.9e6]])
    assert helmert.inverse(helmert.forward(xyz)) == pytest.approx(xyz, abs=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -2 3 0 0 1 0",
        "1.5,-2,3,0,0,1,0",
        "1,5; −2; 3; 0; 0; 1; 0",
        "1.5, -2, 3, 0, 0, 1, 0",
        "+towgs84=1.5,-2,3,0,0,1,0",
    ],
)
def test_a_key_is_read_as_people_type_it(text):
    assert Helmert.parse(text) == Helmert((1.5, -2, 3), (0, 0, ARCSECOND))


def test_a_chain_tells_which_step_stopped_a_row():
    shift = GridShift(GridModel((plane_grid(0 * EAST, 0 * EAST),), Content.SHIFT))
    places = np.array([(9.0, 0, 0), (2, 0, 0), (0.5, 0, 0)])
    assert Chain((shift, Offset(3, 0), shift)).steps_passed(places).tolist() == [0, 2, 3]


def test_a_projection_and_its_inverse_cancel():
    assert between(Crs("EPSG:5513"), (), Crs("EPSG:5221")) == Chain()
