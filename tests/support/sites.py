"""Sites with a known truth, made without the code under test."""

from functools import cache

import numpy as np
import pyproj
from scipy.spatial.transform import Rotation

from datumworks.core.formats.solution import Solution
from datumworks.core.table import Table

from .layers import make_layer
from .reference_networks import records

SECOND = np.radians(1 / 3600)
CENTRE = np.array([-142.6927, 171.1099, 18.9002])
PRISMS = {"1": (-2.0, 3.0, 1.0), "2": (2.5, 1.5, 3.0)}  # right, forward and up of the elevation axis


def columns(table, *names):
    return np.column_stack([table.numbers(name) for name in names])


def points_table(ids, coordinates, sd=None, crs="", **more):
    """`sd` is in mm, for all points or for each, and for all axes or for each."""
    values = dict(zip(("east", "north", "height"), np.transpose(coordinates)))
    if sd is not None:
        deviations = np.broadcast_to(np.array(sd, dtype=float), np.shape(coordinates))
        values.update(zip(("sd_east", "sd_north", "sd_height"), deviations.T))
    return Table({"id": np.array(ids, dtype=object), **values, **more}, "points", crs=crs)


def solution_for(table, covariance, **details):
    return Solution(table.ids(), columns(table, "east", "north", "height"), covariance, **details)


def layer_of(table):
    rows = [{key: None if cell != cell else cell for key, cell in row.items()} for row in records(table)]
    if table.shapes is None:
        return make_layer(rows, name=table.name)
    for row, (x, y, _) in zip(rows, table.shapes.first().tolist()):
        row["wkt"] = f"POINT({x!r} {y!r})"
    return make_layer(rows, "Point", table.crs, table.name)


def telescope(offset=0.0, skew=0.0, tilt=(0.0, 0.0), bearings=(20, 200, 110), noise=0.0, seed=0):
    """Targets about `CENTRE`, with the columns axis, arc and target. `tilt` is to the east and the north."""
    poses = [("azimuth", "A", azimuth, 20) for azimuth in range(0, 360, 30)]
    poses += [("elevation", f"E{at}", at, elevation) for at in bearings for elevation in range(0, 91, 15)]
    lean, askew = Rotation.from_rotvec([-tilt[1], tilt[0], 0]), Rotation.from_euler("y", skew)
    rows, positions = [], []
    for axis, arc, azimuth, elevation in poses:
        for target, place in PRISMS.items():
            on_yoke = (askew * Rotation.from_euler("x", elevation, degrees=True)).apply(place) + np.array(
                [0, offset, 0]
            )
            positions.append(CENTRE + (lean * Rotation.from_euler("z", -azimuth, degrees=True)).apply(on_yoke))
            rows.append((f"T{len(rows)}", axis, arc, target))
    ids, axes, arcs, targets = np.array(rows, dtype=object).T
    positions += np.random.default_rng(seed).normal(0, noise, np.shape(positions))
    return points_table(ids, positions, axis=axes, arc=arcs, target=targets)


def moved(table, shifts):
    names = ("east", "north", "height")
    return table.with_columns(dict(zip(names, (columns(table, *names) + shifts).T)))


def on_earth(local, lat, lon, height):
    """Geocentric coordinates from east, north and up in a horizon, by PROJ."""
    pipeline = f"+proj=topocentric +ellps=GRS80 +lat_0={lat} +lon_0={lon} +h_0={height}"
    return np.transpose(pyproj.Transformer.from_pipeline(pipeline).transform(*np.transpose(local), direction="INVERSE"))


@cache
def _transformer(source, target):
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def georeferenced(table, geocentric, form):
    """The table with these coordinates, as `geocentric` or `geographic` columns or in JGD2011's plane zone IX."""
    rest = {name: values for name, values in table.columns.items() if name not in ("east", "north", "height")}
    lon, lat, height = _transformer(6666, 6667).transform(*geocentric.T)
    if form == "geocentric":
        return Table(
            {**rest, **{f"geocentric_{axis}": each for axis, each in zip("xyz", geocentric.T)}}, crs="EPSG:6666"
        )
    if form == "geographic":
        return Table({**rest, "lat": lat, "lon": lon, "height": height}, crs="EPSG:6668")
    east, north = _transformer(6668, 6677).transform(lon, lat)
    return Table({**rest, "east": east, "north": north, "height": height}, crs="EPSG:6677")


def assert_scatter_matches(errors, covariance):
    """Whitened errors must have the identity as their covariance, within four standard errors."""
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), np.transpose(errors))
    count, identity = len(errors), np.eye(len(covariance))
    assert (np.abs(whitened @ whitened.T / count - identity) < 4 * np.sqrt((1 + identity) / count)).all()


def numeric_jacobian(function, values, step):
    steps = step * np.eye(values.size).reshape(-1, *values.shape)
    return np.transpose([(function(values + each) - function(values - each)).ravel() / (2 * step) for each in steps])


def random_covariance(size, seed=0, sd=1e-3):
    root = np.random.default_rng(seed).normal(0, sd / np.sqrt(2 * size), (size, 2 * size))
    return root @ root.T
