"""Reference tables as layers, and the distance between results, for the tests of transformations."""

import csv

import numpy as np
import pyproj
from qgis.core import QgsGeometry, QgsPoint

from support.layers import as_layer, make_layer, rows_of

_GRS80 = pyproj.Geod(ellps="GRS80")


def read_csv(path, **wanted):
    """The rows whose cells have the wanted values."""
    with path.open(encoding="utf-8") as stream:
        return [row for row in csv.DictReader(stream) if all(row[key] == value for key, value in wanted.items())]


def numbers(rows, *names):
    return np.array([[float(row[name] or "nan") for name in names] for row in rows])


def points(coordinates, crs, **columns):
    """A point layer from (n, 2 or 3) coordinates, with ids from 0."""
    coordinates = np.array(coordinates, dtype=float, ndmin=2)
    kind = "PointZ" if coordinates.shape[1] == 3 else "Point"
    rows = [
        {"id": index, **{name: cells[index] for name, cells in columns.items()}, "wkt": QgsPoint(*place).asWkt(12)}
        for index, place in enumerate(coordinates.tolist())
    ]
    return make_layer(rows, kind, crs)


def vertices(geometry):
    return np.array([(vertex.x(), vertex.y(), vertex.z(), vertex.m()) for vertex in QgsGeometry(geometry).vertices()])


def coordinates(output):
    """The x, y and Z of a point layer."""
    return np.array([vertices(row["geometry"])[0, :3] for row in rows_of(output)]).reshape(-1, 3)


def column(output, name):
    return [row[name] for row in rows_of(output)]


def crs_of(output):
    return as_layer(output).crs().authid()


def miss(output, expected):
    """The largest horizontal distance in mm between a point layer and the expected x and y."""
    found, expected = coordinates(output), np.array(expected, dtype=float, ndmin=2)
    assert len(found) == len(expected) > 0
    # QGIS 3.22 does not count every CRS in degrees as geographic.
    if as_layer(output).crs().toWkt().startswith("GEOG") or as_layer(output).crs().isGeographic():
        return 1000 * np.max(_GRS80.inv(found[:, 0], found[:, 1], expected[:, 0], expected[:, 1])[2])
    return 1000 * np.hypot(*(found[:, :2] - expected[:, :2]).T).max()


def through_proj(pipeline, places):
    """Degrees or metres through a PROJ pipeline."""
    return np.column_stack(pyproj.Transformer.from_pipeline(pipeline).transform(*np.array(places, ndmin=2).T))


def reprojected(places, source, target):
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(*np.array(places, ndmin=2).T))
