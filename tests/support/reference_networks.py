"""The published networks of the reference folder as tables, and how far a result lies from theirs."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from datumworks.core.table import Table

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "reference" / "networks"
_COMPASS = {"e": ("east", 1), "w": ("east", -1), "n": ("north", 1), "s": ("north", -1)}
_COMPONENTS = ("dx", "dy", "dz", "position_east", "position_north", "position_height")
_SCALARS = {
    "angle": "angle",
    "zenith_angle": "zenith",
    "vertical_angle": "vertical_angle",
    "astronomic_azimuth": "astronomic_azimuth",
    "geodetic_azimuth": "azimuth",
    "slope_distance": "slope_distance",
    "ellipsoidal_distance": "distance",
    "msl_arc": "distance",
    "orthometric_height": "position_height",
    "height_difference": "dh",
}
_LENGTHS = ("slope_distance", "distance", "position_height", "dh")
_TRIPLES = {"vector": ("dx", "dy", "dz"), "position": ("position_x", "position_y", "position_z")}


def gama_names():
    """One name stands in where the folder is absent, so that the `reference` fixture can skip or fail."""
    return sorted(path.stem for path in (FOLDER / "gama-local").glob("*.gkf")) or ["gama-local"]


def gama_expected(name):
    return json.loads((FOLDER / "gama-local" / f"{name}.expected.json").read_text())


def gama_use(observations, expected):
    """For each imported row, whether Gama used it. Gama lists each component of a row."""
    counts = np.maximum(sum(np.isfinite(observations.numbers(name)).astype(int) for name in _COMPONENTS), 1)
    used = np.array([each["used"] for each in expected["observations"]])
    assert counts.sum() == len(used)
    return used[np.cumsum(counts) - 1].astype(int)


def gama_differences(rows, expected):
    """The largest differences in coordinates and in standard deviations, in mm. `rows` are the output's, by id."""
    axes = {"x": _COMPASS[expected["axes_xy"][0]], "y": _COMPASS[expected["axes_xy"][1]], "z": ("height", 1)}
    coordinates, deviations = [], [0.0]
    for name, point in expected["points"].items():
        row = rows[name]
        for axis, (column, sign) in axes.items():
            if point[axis] is not None:
                coordinates.append(1000 * (sign * row[column] - point[axis]))
                # Without redundancy Gama's standard deviations are zero, where ours are a priori.
                if expected["counts"]["degrees_of_freedom"] or expected["sigma_act"] == "apriori":
                    deviations.append(row[f"sd_{column}"] - 1000 * point[f"s{axis}"])
        if point["ellipse"] and point["ellipse"]["a"]:
            deviations += [row[f"ell_{axis}"] - 1000 * point["ellipse"][axis] for axis in "ab"]
    return np.abs(coordinates).max(), np.abs(deviations).max()


def geodetic_expected(name):
    return json.loads((FOLDER / "geodetic" / name / "expected.json").read_text())


def geodetic_tables(name):
    """Points, observations and covariances from a network's two CSV files."""
    shape = geodetic_expected(name)["ellipsoid"]
    points = _csv(name, "points.csv")
    columns = {"id": "id", "fix": "fixed", "geoid": "geoid_n", "xi": "xi", "eta": "eta"}
    columns.update({f"geocentric_{axis}": axis.upper() for axis in "xyz"})
    point_table = table_of([{ours: row[theirs] for ours, theirs in columns.items()} for row in points])
    crs = f"+proj=longlat +a={shape['a']} +rf={shape['inverse_flattening']} +type=crs"
    rows = _csv(name, "observations.csv")
    observations = table_of([_observation(index, row) for index, row in enumerate(rows)])
    return replace(point_table, crs=crs), observations, table_of(list(_cross_covariances(rows)))


def geodetic_differences(rows, expected):
    """The largest differences in geocentric coordinates and in standard deviations, in mm."""
    coordinates, deviations = [], []
    for name, point in expected["points"].items():
        row = rows[name]
        coordinates += [1000 * (row[f"geocentric_{axis}"] - point[axis.upper()]) for axis in "xyz"]
        deviations += [
            row[f"sd_{ours}"] - 1000 * point[theirs]
            for ours, theirs in (("east", "se"), ("north", "sn"), ("height", "su"))
        ]
    return np.abs(coordinates).max(), np.abs(deviations).max()


def table_of(rows, **details):
    """A table from dicts, which need not have the same keys."""
    names = dict.fromkeys(name for row in rows for name in row)
    return Table({name: np.array([row.get(name) for row in rows], dtype=object) for name in names}, **details)


def records(table):
    return [dict(zip(table.columns, values)) for values in zip(*(each.tolist() for each in table.columns.values()))]


def by_id(table):
    return {row["id"]: row for row in records(table)}


def _csv(name, file):
    with open(FOLDER / "geodetic" / name / file, newline="") as stream:
        return list(csv.DictReader(stream))


def _observation(index, row):
    ours = {"row_id": index, "from": row["from"], "to": row["to"], "back": row["backsight"], "use": row["used"]}
    if row["type"] in _TRIPLES:
        ours.update(zip(_TRIPLES[row["type"]], (row[axis] for axis in "xyz")))
        return {**ours, **{name: row[name] for name in ("cxx", "cxy", "cxz", "cyy", "cyz", "czz")}}
    kind = _SCALARS[row["type"]]
    surface = "sea_level" if row["type"] == "msl_arc" else "ellipsoid"
    sd = float(row["stdev"]) * (1000 if kind in _LENGTHS else 1)
    return {**ours, kind: row["value"], "sd": sd, "hi": row["from_height"], "ht": row["to_height"], "surface": surface}


def _cross_covariances(rows):
    earlier = {}
    for index, row in enumerate(rows):
        if row["group"]:
            blocks = np.array(row["cross_cov"].split(), dtype=float).reshape(-1, 3, 3)
            for other, block in zip(earlier.setdefault(row["group"], []), blocks):
                for (i, j), value in np.ndenumerate(block):
                    kinds = {"first_kind": _TRIPLES[row["type"]][i], "second_kind": _TRIPLES[rows[other]["type"]][j]}
                    yield {"first": index, "second": other, "covariance": value * 1e6, **kinds}
            earlier[row["group"]].append(index)
