"""The Warkworth survey from its observations, against the tie that pyaxis made of them.

The setup heights, the weights and the geoid are those of pyaxis's report, since its input does not state them.
"""

import csv
import gzip
import re

import numpy as np
import pytest

from datumworks.core.formats.networks import import_network
from datumworks.core.geodesy.ellipsoid import GRS80
from datumworks.core.network import tables
from datumworks.core.network.adjustment import adjust_tables
from datumworks.core.network.settings import Model, Settings
from datumworks.core.site import reference_point as fitting
from datumworks.core.site.tie import TieSettings, compute_tie
from support.reference_networks import table_of
from support.sites import SECOND, columns

FIELD_BOOKS = ("control", "antenna12", "antenna30", "trig_levelling_reduced", "lv_2015-09-21")
KINDS = {"HA": ("direction", 3600), "ZD": ("zenith", 3600), "SD": ("slope_distance", 1000), "LV": ("dh", 1000)}
# The site code, the axis offset, and how far an unweighted fit lands from the published point
ANTENNAS = {"WARK12M": ("7377", 0.0010, 0.0006), "WARK30M": ("7391", 2.5043, 0.0013)}
FIELDS = ("target", "axis", "arc")


def read(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as stream:
        return list(csv.DictReader(stream))


def observations(folder):
    report = (folder / "output/wark2015lt.lst").read_text()
    setups = {name: float(height) for name, height in re.findall(r"^(\w+) +(-?\d\.\d{4}) +[-0]", report, re.M)}
    errors = {
        (row["fromstn"], row["tostn"], row["obstype"], round(float(row["value"]), 5)): float(row["error"])
        for row in read(folder / "output/wark2015lt-residuals.csv.gz")
        if row["obstype"] in KINDS
    }
    for book in FIELD_BOOKS:
        for row in read(folder / f"{book}.csv"):
            ends = {"from": row["fromstn"], "to": row["tostn"]}
            hi = float(row.get("fromhgt") or 0) + setups.get(row.get("isetupid"), 0)
            ht = float(row.get("tohgt") or 0) + setups.get(row.get("tsetupid"), 0)
            for code, (kind, unit) in KINDS.items():
                value = float(row.get(f"{code.lower()}_value") or "nan")
                if error := errors.get((*ends.values(), code, round(value, 5))):
                    values = {"dh": value + hi - ht} if kind == "dh" else {kind: value, "hi": hi, "ht": ht}
                    yield {**ends, **values, f"sd_{kind}": error * unit, "set": book + row.get("obsset", "")}
    for row in read(folder / "dummy_az.csv"):
        distance = {"distance": float(row["hd_value"]), "sd_distance": 10.0} if row["hd_value"] else {}
        yield {"from": row["fromstn"], "to": row["tostn"], "azimuth": row["az_value"], "sd_azimuth": 3600, **distance}


def rough_points(folder):
    targets = {row["mark"]: row for row in read(folder.parent / "warkworth2015_targets.csv")}
    for row in read(folder / "output/wark2015lt.csv"):
        if row["code"] not in ANTENNAS:
            lat, lon, height = GRS80.to_geodetic(np.round([float(row[axis]) for axis in "XYZ"], 1))
            target, geoid = targets.get(row["code"]), float(row["geoidhgt"])
            yield {
                "id": row["code"],
                "lat": np.degrees(lat),
                "lon": np.degrees(lon),
                "height": height - geoid,
                "geoid": geoid,
                "xi": row["xi"],
                "eta": row["eta"],
                **{target["antenna"] + field: target[field] for field in FIELDS if target},
            }


def test_the_full_covariance_comes_closer_to_both_published_ties(reference):
    folder = reference / "ties/warkworth2015"
    gnss, published = (import_network(folder / file) for file in ("APS150750.SNX", "output/WARK2015LT.SNX"))
    expected = dict(zip(published.points.ids(), columns(published.points, *(f"geocentric_{axis}" for axis in "xyz"))))
    adjustment = adjust_tables(
        table_of(list(rough_points(folder)), crs="EPSG:4167"),
        [gnss.observations, table_of(list(observations(folder)))],
        gnss.covariances,
        Settings(Model.GEOCENTRIC, refraction=0.075, full_covariance=True),
    )
    site, solution, mounts = tables.point_table(adjustment), tables.solution_of(adjustment), {}
    for antenna, (code, offset, unweighted) in ANTENNAS.items():
        settings = fitting.FitSettings(fitting.FitModel.TWO_AXES, *(antenna + each for each in FIELDS), point_id=code)
        result = fitting.fit_reference_point(site, settings, solution)
        site, solution, mounts[antenna] = fitting.site_table(result), fitting.site_solution(result), result.mount
        assert np.linalg.norm(result.site.geocentric[-1] - expected[code]) < unweighted
        assert result.mount.offset.value == pytest.approx(offset, abs=0.0015)
        tie = compute_tie(site, TieSettings(start="WARK", end=code), solution)
        assert np.linalg.norm(tie.vector.vector - (expected[code] - expected["WARK"])) < 0.002

    for antenna, tilts in (("WARK12M", (-6.98, 20.61)), ("WARK30M", (-5.13, -17.94))):
        for (value, sd), tilt in zip((mounts[antenna].tilt_east, mounts[antenna].tilt_north), tilts):
            assert value == pytest.approx(tilt * SECOND, abs=2 * sd)
