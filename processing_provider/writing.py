"""Tables into features."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsField, QgsFields, QgsGeometry, QgsWkbTypes

from ..core.arrays import Array
from ..core.cells import as_text
from ..core.shapes import Shapes
from ..core.table import Table
from .compat import holds, make_field
from .reading import BATCH

_WKB_CODES = {"point": 1, "line": 2, "polygon": 3}
_WKB_Z = 1000
_WKB_TYPES = {
    "point": QgsWkbTypes.Type.Point,
    "line": QgsWkbTypes.Type.LineString,
    "polygon": QgsWkbTypes.Type.Polygon,
}
_DTYPE_KINDS: dict[str, type] = {"f": float, "i": int, "u": int, "b": bool}


def qgis_crs(text: str) -> QgsCoordinateReferenceSystem:
    """The counterpart of `reading.crs_text`."""
    return QgsCoordinateReferenceSystem(f"PROJ:{text}" if text.startswith("+") else text)


def wkb_type(shapes: Shapes | None) -> Any:
    if shapes is None:
        return QgsWkbTypes.Type.NoGeometry
    flat = _WKB_TYPES[shapes.kind]
    return QgsWkbTypes.addZ(flat) if _has_z(shapes) else flat


def fields_for(table: Table, known: Mapping[str, QgsField]) -> QgsFields:
    """A field for each column. One that came from a layer with a type of its own, such as a date, keeps that type."""
    fields = QgsFields()
    for name, column in table.columns.items():
        kind = _DTYPE_KINDS.get(column.dtype.kind) or _kind_of_cells(column)
        fields.append(QgsField(known[name]) if kind is None and name in known else make_field(name, kind or str))
    return fields


def features_of(table: Table, fields: QgsFields) -> Iterator[list[QgsFeature]]:
    """The rows as features, a batch at a time."""
    has_z = table.shapes is not None and _has_z(table.shapes)
    for start in range(0, len(table), BATCH):
        rows = np.arange(start, min(start + BATCH, len(table)))
        columns = [_cells(column[rows], field) for column, field in zip(table.columns.values(), fields)]
        features = [QgsFeature(fields) for _ in rows]
        for feature, attributes in zip(features, map(list, zip(*columns))):
            feature.setAttributes(attributes)
        if table.shapes is not None:
            for feature, wkb in zip(features, _wkbs(table.shapes.take(rows), has_z)):
                if wkb:
                    geometry = QgsGeometry()
                    geometry.fromWkb(wkb)
                    feature.setGeometry(geometry)
        yield features


def _has_z(shapes: Shapes) -> bool:
    """A Z that some vertex lacks would have to be made up, so then none is written."""
    return shapes.vertices.shape[1] == 3 and len(shapes.vertices) > 0 and not np.isnan(shapes.vertices[:, 2]).any()


def _wkbs(shapes: Shapes, has_z: bool) -> Iterator[bytes]:
    width = 3 if has_z else 2
    data = np.ascontiguousarray(shapes.vertices[:, :width], dtype="<f8").tobytes()
    head = struct.pack("<BI", 1, _WKB_CODES[shapes.kind] + _WKB_Z * has_z)
    if shapes.kind == "polygon":
        head += struct.pack("<I", 1)
    bounds = (shapes.offsets * width * 8).tolist()
    for start, end, count in zip(bounds, bounds[1:], shapes.counts.tolist()):
        size = b"" if shapes.kind == "point" else struct.pack("<I", count)
        yield head + size + data[start:end] if count else b""


def _kind_of_cells(column: Array) -> type | None:
    """None for an empty column, or one with cells that only QGIS knows."""
    kinds = set(map(type, column.tolist())) - {type(None)}
    if not kinds or not all(issubclass(kind, (str, int, float, np.generic)) for kind in kinds):
        return None
    for kind, members in ((bool, (bool, np.bool_)), (int, (int, np.integer)), (float, (int, float, np.number))):
        if all(issubclass(each, members) for each in kinds):
            return kind
    return str


def _cells(column: Array, field: QgsField) -> list[Any]:
    if column.dtype.kind == "f":
        return list(np.where(np.isfinite(column), column.astype(object), None))  # type: ignore[call-overload]
    cells = column.tolist()
    if column.dtype != object:
        return list(cells)
    if holds(field, str):
        return [(cell if type(cell) is str else as_text(cell)) or None for cell in cells]
    return [None if cell != cell else cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
