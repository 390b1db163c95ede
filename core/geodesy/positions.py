"""The coordinates of a table's points, from its geometry or from any usual set of columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listed
from ..i18n import tr
from ..table import Table
from ..units import DEGREE, AngleUnit
from .crs import Crs

GEOCENTRIC_COLUMNS = ("geocentric_x", "geocentric_y", "geocentric_z")
_EARTH_RADII = (6.3e6, 6.4e6)  # m, from the centre to any place that is surveyed
# All of Czechia and Slovakia in S-JTSK, m
_JTSK_Y, _JTSK_X = (160e3, 910e3), (930e3, 1340e3)


@dataclass(frozen=True)
class Positions:
    """What a table gives for each point. NaN is a value that it does not give."""

    crs: Crs
    horizontal: Floats  # (n, 2), as `Crs` defines them
    height: Floats  # the column `height`, else Z; never derived from `geocentric`
    geocentric: Floats  # (n, 3), only where the table itself holds them
    warnings: tuple[str, ...]  # what was assumed

    def geodetic(self) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        return self.crs.to_geodetic(self.horizontal)


def read_positions(table: Table) -> Positions:
    """Each row takes its geometry, else `east` and `north`, `lat` and `lon`, X and Y, or geocentric columns."""
    warnings: list[str] = []
    stored = np.full((len(table), 3), np.nan)
    if table.shapes is not None and table.shapes.kind == "point":
        stored = table.shapes.first()
    geocentric, from_xyz = _geocentric_columns(table)
    crs = _crs_of(table, stored, geocentric, warnings)
    z_is_taken = from_xyz and table.find("height") == table.find("z")
    height = np.full(len(table), np.nan) if z_is_taken else table.numbers("height")
    if crs.is_geocentric:
        geocentric = np.where(np.isnan(stored[:, 2:]), geocentric, stored)
    else:
        height = np.where(np.isnan(height), stored[:, 2], height)

    horizontal = crs.from_stored(stored)
    _warn_of_stale_columns(table, crs, horizontal, warnings)
    for source in _column_sources(table, crs, horizontal, geocentric, from_xyz, warnings):
        missing = np.isnan(horizontal[:, 0])
        horizontal[missing] = source[missing]
    if not crs.is_plane and (beyond := np.abs(horizontal[:, 1]) > 90.000001 * DEGREE).any():
        raise InputError(
            tr(
                "{place}: the latitude is beyond 90°. Check the CRS, and whether latitude and longitude are swapped.",
                place=table.place(int(np.argmax(beyond))),
            )
        )
    return Positions(crs, horizontal, height, geocentric, tuple(warnings))


def _column_sources(
    table: Table, crs: Crs, horizontal: Floats, geocentric: Floats, from_xyz: bool, warnings: list[str]
) -> Iterator[Floats]:
    """Horizontal coordinates from each set of columns, for as long as some row has none."""

    def needed(*names: str) -> bool:
        return bool(np.isnan(horizontal[:, 0]).any()) and table.has(*names)

    if needed("east", "north") and _filled(table, "east") and (crs.is_plane or not table.has("lat", "lon")):
        yield _east_north(table, crs, warnings)
    if needed("lat", "lon") and not crs.is_local:
        lat, lon = _complete(
            table, ("lat", "lon"), [table.angles(name, AngleUnit.DEGREES) for name in ("lat", "lon")]
        ).T
        yield crs.from_geodetic(lat, lon)
    if needed("x", "y") and not from_xyz and _filled(table, "x"):
        yield _x_and_y(table, crs, warnings)
    if needed() and not crs.is_local and not np.isnan(geocentric).all():
        yield crs.from_geodetic(*crs.ellipsoid.to_geodetic(geocentric)[:2])
    _refuse_half_pairs(table, horizontal)


def _refuse_half_pairs(table: Table, horizontal: Floats) -> None:
    if np.isnan(horizontal).all():
        for pair in (("east", "north"), ("lat", "lon"), ("x", "y")):
            if any(_filled(table, name) for name in pair):
                table.require(*pair)


def _filled(table: Table, name: str) -> bool:
    own = table.find(name)
    if own is None:
        return False
    column = table.columns[own]
    return not np.isnan(column).all() if column.dtype.kind == "f" else bool((table.texts(name) != "").any())


def _numbers(table: Table, *names: str) -> Floats:
    return _complete(table, names, [table.numbers(name) for name in names])


def _complete(table: Table, names: tuple[str, ...], columns: list[Floats]) -> Floats:
    """The columns side by side. A row has all of them or none."""
    values = np.column_stack(columns)
    empty = np.isnan(values)
    for index, name in enumerate(names):
        table.refuse(empty[:, index] & ~empty.all(axis=1), name, tr("is empty, but the point has other coordinates"))
    return values


def _geocentric_columns(table: Table) -> tuple[Floats, bool]:
    """Geocentric coordinates, and whether they stood in plain X, Y, Z."""
    if any(table.has(name) for name in GEOCENTRIC_COLUMNS):
        table.require(*GEOCENTRIC_COLUMNS)
        return _numbers(table, *GEOCENTRIC_COLUMNS), False
    if table.has("x", "y", "z") and (table.shapes is None or not table.shapes.counts.any()):
        xyz = np.column_stack([table.numbers(name) for name in "xyz"])
        given = xyz[~np.isnan(xyz).any(axis=1)]
        # No height reaches 10 km, so a large Z tells them from a northing of 6,350 km.
        if _within(np.linalg.norm(given, axis=1), _EARTH_RADII) and np.abs(given[:, 2]).max() > 10e3:
            return _numbers(table, *"xyz"), True
    return np.full((len(table), 3), np.nan), False


def _crs_of(table: Table, stored: Floats, geocentric: Floats, warnings: list[str]) -> Crs:
    if table.crs or not np.isnan(stored).all() or _filled(table, "east"):
        return Crs(table.crs)
    if _filled(table, "lat") or not np.isnan(geocentric).all():
        warnings.append(
            tr("{table} has no CRS, so WGS 84 is assumed. Set the CRS if that is wrong.", table=table.title)
        )
        return Crs("EPSG:4326")
    if table.has("x", "y"):
        x, y = _numbers(table, "x", "y").T
        if _within(x[~np.isnan(x)], _JTSK_X) and _within(y[~np.isnan(y)], _JTSK_Y):
            warnings.append(
                tr(
                    "{table} has no CRS. Its Y and X lie in S-JTSK, so EPSG:5514 is assumed. "
                    "Set the CRS if that is wrong.",
                    table=table.title,
                )
            )
            return Crs("EPSG:5514")
    return Crs()


def _within(values: Floats, bounds: tuple[float, float]) -> bool:
    return len(values) > 0 and bool(((values > bounds[0]) & (values < bounds[1])).all())


def _east_north(table: Table, crs: Crs, warnings: list[str]) -> Floats:
    values = _numbers(table, "east", "north")
    if not crs.is_plane:
        raise InputError(
            tr(
                "{table} has east and north in metres, but {crs} is not a projected CRS. "
                "Choose the projected CRS, or name the columns lat and lon.",
                table=table.title,
                crs=crs.name,
            )
        )
    if crs.unit != 1:
        warnings.append(
            tr("The columns east and north are read as metres, though {crs} has another unit.", crs=crs.name)
        )
    if crs.is_krovak and np.nanmin(values) > 0:
        warnings.append(tr("East and north in {table} are positive, so they are read as Y and X.", table=table.title))
        return -values
    return values


def _x_and_y(table: Table, crs: Crs, warnings: list[str]) -> Floats:
    """X is east in a GIS export, north in Japan and south in Czechia."""
    if not crs.is_plane:
        angles = _complete(table, ("x", "y"), [table.angles(name, AngleUnit.DEGREES) for name in "xy"])
        return angles[:, ::-1] if np.nanmax(np.abs(angles[:, 1])) > 90 * DEGREE else angles
    xy = _numbers(table, "x", "y")
    given = xy[~np.isnan(xy[:, 0])]
    if crs.is_krovak:
        # The southing exceeds the westing everywhere in Czechia and Slovakia.
        x_size, y_size = np.median(np.abs(given), axis=0)
        return -np.abs(xy[:, ::-1] if x_size > y_size else xy)
    as_stored, as_swapped = (crs.share_within_area(crs.from_stored(each)) for each in (given, given[:, ::-1]))
    if abs(as_stored - as_swapped) > 0.5:
        return crs.from_stored(xy if as_stored > as_swapped else xy[:, ::-1])
    axes = [] if crs.definition is None else crs.definition.axis_info
    swap = any(axis.abbrev == "X" and axis.direction in ("north", "south") for axis in axes[:2])
    # Without a CRS, a header in Japanese shows whose X it is.
    header = "".join(table.find(name) or "" for name in ("id", "x", "height"))
    swap |= crs.is_local and any("\u3040" <= char <= "\u9fff" for char in header)
    warnings.append(
        tr(
            "In {table}, {north} is read as north and {east} as east. "
            "If that is wrong, name the columns east and north.",
            table=table.title,
            north="X" if swap else "Y",
            east="Y" if swap else "X",
        )
    )
    return crs.from_stored(xy[:, ::-1] if swap else xy)


def _warn_of_stale_columns(table: Table, crs: Crs, horizontal: Floats, warnings: list[str]) -> None:
    if not (crs.is_plane and table.has("east", "north")) or np.isnan(horizontal).all():
        return
    columns = np.column_stack([table.numbers("east"), table.numbers("north")])
    differs = (np.abs(columns - horizontal) > 0.001).any(axis=1)
    if differs.any():
        warnings.append(
            tr(
                "In {table}, the columns east and north differ from the geometry, which is used. Rows: {rows}.",
                table=table.title,
                rows=listed(table.rows[differs]),
            )
        )
