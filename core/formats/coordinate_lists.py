"""Coordinate lists with a form of their own: Czech lists without a header, SIMA, and GSI's batch files."""

from __future__ import annotations

import math
import re

import numpy as np

from ..cells import normalised, parse_number
from ..geodesy.crs import Crs
from ..i18n import tr
from ..units import DEGREE, AngleUnit
from .builder import NetworkBuilder, Row
from .headers import is_filler
from .imported import ImportedNetwork
from .text import HEAD_LENGTH, fault, number

_SJTSK_Y, _SJTSK_X = (160_000, 950_000), (920_000, 1_350_000)  # m: Czechia and Slovakia
_MODIFIED_KROVAK_OFFSET = 5_000_000
_MOST_TITLE_LINES = 20
_SIMA_START = re.compile(r"\s*(G00|Z00|A00|A01)\s*,")
_SIMA_FRAME = ("G00", "Z00", "Z01", "A00", "A99", "END")
_JAPANESE = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]")
_BATCH_NAMES = {
    "X": "north",
    "Y": "east",
    "緯度": "lat",
    "経度": "lon",
    "標高": "height",
    "楕円体高": "ellipsoidal_height",
    "座標系": "zone",
    "系番号": "zone",
}
_BATCH_ZONE = re.compile(r"系番号\D{0,4}(\d{1,2})")
_NOT_CORRECTED = re.compile(r"-9999\.0*")
_JGD2011_ZONE_0, _JGD2011 = 6668, "EPSG:6668"


def sjtsk_crs(y: float, x: float) -> str:
    """The east-north CRS of S-JTSK or S-JTSK/05 in which positive or negative Y and X lie. Empty if in neither."""
    for crs, offset in (("EPSG:5514", 0), ("EPSG:5516", _MODIFIED_KROVAK_OFFSET)):
        if y * x > 0 and _SJTSK_Y[0] < abs(y) - offset < _SJTSK_Y[1] and _SJTSK_X[0] < abs(x) - offset < _SJTSK_X[1]:
            return crs
    return ""


def is_japanese_plane(crs: Crs) -> bool:
    return crs.is_projected and "Japan Plane Rectangular" in crs.name


def read_coordinate_list(text: str, name: str) -> ImportedNetwork | None:
    """The points of a SIMA file or a Japanese batch file. None for other text."""
    if _SIMA_START.match(text):
        return _read_sima(text.split("\n"), name)
    head = [normalised(line) for line in text[:HEAD_LENGTH].split("\n")[:_MOST_TITLE_LINES]]
    comments = [line[1:] for line in head if line.startswith("#")]
    columns = max(map(_batch_columns, comments), key=len, default=[])
    if columns and _JAPANESE.search("".join(comments)):
        return _read_batch(text.split("\n"), name, columns, "\n".join(comments))
    return None


def read_headless_list(lines: list[str], name: str, north_first: bool) -> ImportedNetwork | None:
    """Rows of a number, two coordinates, and perhaps a height and a code. None for other text.

    The size of S-JTSK coordinates shows their order. Others are taken only if `north_first` vouches for it.
    """
    filled = [(line, text) for line, text in enumerate(lines, 1) if not is_filler(text) and text.lstrip()[0] != "#"]
    leading = [_listed_point(text) for _, text in filled[:_MOST_TITLE_LINES]]
    start, first = next(((place, point) for place, point in enumerate(leading) if point), (0, None))
    if first is None:
        return None
    crs = sjtsk_crs(*sorted(first[1][:2], key=abs))
    if not crs and not north_first:
        return None
    built = NetworkBuilder(name)
    for line, text in filled[:start]:
        built.warn(line, tr("'{text}' was taken for a title.", text=text.strip()[:60]))
    for line, text in filled[start:]:
        point = _listed_point(text)
        if point is None or (crs and sjtsk_crs(*sorted(point[1][:2], key=abs)) != crs):
            raise fault(
                name, line, tr("The row is not a point number with two coordinates like the others. Correct it.")
            )
        point_id, (one, other, height), code = point
        east, north = (-min(abs(one), abs(other)), -max(abs(one), abs(other))) if crs else (other, one)
        # The Czech cadastre writes a height of 0 for none.
        row: Row = {"east": east, "north": north, "height": (height or math.nan) if crs else height}
        built.list_point(line, point_id, **row, **({"code": code} if code else {}))
    order = "Y, X" if crs else "X, Y"
    built.notes.append(
        tr("The list has no header. Its columns were taken as number, {order}, height, code.", order=order)
    )
    return built.finish(AngleUnit.DEGREES, {}, crs)


def _listed_point(line: str) -> tuple[str, list[float], str] | None:
    text = normalised(line)
    for separator in ("\t", ";", None, ","):
        cells = [cell.strip().strip('"') for cell in text.split(separator)]
        values = [parse_number(cell) for cell in cells[1:4]]
        numbers = [value for value in values[:2] if value is not None and not math.isnan(value)]
        if len(numbers) == 2 and cells[0] and not cells[0].endswith(","):
            height = values[2] if len(values) > 2 else None
            code = " ".join(cells[3 if height is None else 4 :]).strip()
            return cells[0].rstrip(":"), [*numbers, math.nan if height is None else height], code
    return None


def _read_sima(lines: list[str], name: str) -> ImportedNetwork:
    """A point is `A01,number,name,X,Y,height,`, with X to the north."""
    built = NetworkBuilder(name)
    for line, text in enumerate(lines, 1):
        record, *cells = [cell.strip() for cell in normalised(text).split(",")] + [""] * 5
        if record == "A01":
            north, east, height = (number(cell, name, line) if cell else math.nan for cell in cells[2:5])
            built.list_point(line, cells[1] or cells[0], east=east, north=north, height=height, sima_number=cells[0])
        elif record and record not in _SIMA_FRAME and not record.startswith("/*"):
            built.skip(line, record)
    return built.finish(AngleUnit.DEGREES, {})


def _batch_columns(comment: str) -> list[str]:
    """The columns that a comment names. Of two with one name the first is the program's input, `_before`."""
    tokens = [re.sub(r"\(.*|(?<=[XY])座標.*", "", token.upper()) for token in comment.split()]
    tokens = [token for token in tokens if token not in ("", "コメント", "点名", "備考")]
    columns = [_BATCH_NAMES.get(token, "") for token in tokens]
    if not all(columns) or columns[:2] not in (["north", "east"], ["lat", "lon"]) or "点名" in comment.split()[:1]:
        return []
    return [column + "_before" * columns[index + 1 :].count(column) for index, column in enumerate(columns)]


def _read_batch(lines: list[str], name: str, columns: list[str], comments: str) -> ImportedNetwork:
    """The input or output of TKY2JGD, PatchJGD and their kin: numbers, then a comment that may name the point."""
    built = NetworkBuilder(name)
    texts = ((line, normalised(text)) for line, text in enumerate(lines, 1))
    rows = {line: _batch_row(text, columns, line, built) for line, text in texts if text and text[0] != "#"}
    notes = [row.get("note", "") for row in rows.values()]
    named = all(notes) and len(set(notes)) == len(notes)
    for count, (line, row) in enumerate(rows.items(), 1):
        built.list_point(line, row.pop("note") if named else str(count), **row)
    if not named:
        built.notes.append(tr("The points have no names, so they were numbered from 1."))
    if any(column.endswith("_before") for column in columns):
        built.notes.append(tr("The corrected values were taken. The program's input is in the columns '…_before'."))
    # The file does not name its datum, so the CRS is only a suggestion.
    if "lat" in columns:
        return built.finish(AngleUnit.DEGREES, {"CRS": _JGD2011})
    zones = {row["zone"] for row in rows.values() if "zone" in row} or set(map(int, _BATCH_ZONE.findall(comments)))
    if len(zones) > 1:
        raise fault(name, min(rows), tr("The points lie in several plane zones. Make one file for each zone."))
    crs = next((f"EPSG:{_JGD2011_ZONE_0 + int(zone)}" for zone in zones if zone in range(1, 20)), "")
    return built.finish(AngleUnit.DEGREES, {"CRS": crs})


def _batch_row(text: str, columns: list[str], line: int, built: NetworkBuilder) -> Row:
    cells = text.replace(",", " ").split()
    failed = any(map(_NOT_CORRECTED.fullmatch, cells))
    if failed:
        built.warn(line, tr("The row is marked -9999 (not corrected), so its corrected values are empty."))
        cells = [cell for cell in cells if not _NOT_CORRECTED.fullmatch(cell)]
    results = [column for column in columns if failed and f"{column}_before" in columns]
    given = [column for column in columns if column not in results]
    if len(cells) < len(given):
        raise fault(built.name, line, tr("The row has fewer than the {count} values of the header.", count=len(given)))
    row: Row = dict.fromkeys(results, math.nan)
    for column, cell in zip(given, cells):
        row[column] = number(cell, built.name, line)
        if column[:3] in ("lat", "lon"):
            row[column] = _batch_angle(row[column], built.name, line) / (1 if column in ("lat", "lon") else DEGREE)
    if len(cells) > len(given):
        row["note"] = " ".join(cells[len(given) :])
    return row


def _batch_angle(value: float, name: str, line: int) -> float:
    """GSI writes 36°06′13.5″ as 360613.5."""
    angle = float(AngleUnit.PACKED.to_radians(np.array(value / 1e4))) if abs(value) > 360 else value * DEGREE
    if math.isnan(angle):
        raise fault(name, line, tr("'{value}' is no angle. Correct it.", value=value))
    return angle
