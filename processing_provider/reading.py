"""Layers into tables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSource,
    QgsField,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.arrays import Array, Ints
from ..core.errors import InputError
from ..core.i18n import tr
from ..core.progress import Progress
from ..core.shapes import Kind, Shapes
from ..core.table import Table
from .compat import holds, plain_values

BATCH = 10_000  # features
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_KINDS: dict[Any, Kind] = {
    QgsWkbTypes.GeometryType.PointGeometry: "point",
    QgsWkbTypes.GeometryType.LineGeometry: "line",
}


def is_table_file(value: object) -> bool:
    """Whether a parameter's value is the path of a text table or a workbook."""
    path = path_and_sheet(value)[0] if isinstance(value, str) else ""
    return path.lower().endswith(_TABLE_SUFFIXES) and Path(path).is_file()


def path_and_sheet(source: str) -> tuple[str, str]:
    """A source with any further option, such as a filter, has no path here."""
    path, _, sheet = source.partition("|layername=")
    return ("", "") if "|" in sheet else (path, sheet)


def unreadable(value: object) -> InputError:
    return InputError(tr("QGIS cannot open '{source}' as a vector layer. Check the path and the format.", source=value))


def file_behind(layer: QgsVectorLayer) -> str | None:
    """The table file that a layer shows whole and unchanged. QGIS guesses less of such a file's form than we do."""
    is_bare = (
        layer.providerType() == "ogr"
        and not (layer.isSpatial() or layer.isModified() or layer.subsetString())
        and layer.fields().count() == layer.dataProvider().fields().count()
    )
    return layer.source() if is_bare and is_table_file(layer.source()) else None


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """A CRS as `core` takes it."""
    # A GeoPackage without a CRS comes back with a placeholder.
    if not crs.isValid() or '["Undefined ' in crs.toWkt()[:30]:
        return ""
    if crs.authid() and not crs.authid().startswith("USER:"):
        return str(crs.authid())
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED))


def feature_batches(
    source: QgsFeatureSource, progress: Progress, request: QgsFeatureRequest | None = None, size: int = BATCH
) -> Iterator[list[QgsFeature]]:
    """All features, a few thousand at a time. Invalid geometry comes too: moving it does no harm."""
    request = request or QgsFeatureRequest()
    if isinstance(source, QgsProcessingFeatureSource):
        features = source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
    else:
        features = source.getFeatures(request)
    total, done = max(source.featureCount(), 1), 0
    while batch := list(islice(features, size)):
        yield batch
        done += len(batch)
        progress.advance(done / total)


def read_source(source: QgsFeatureSource, progress: Progress, request: QgsFeatureRequest | None = None) -> Table:
    """The attributes, with each point's position or each line's two ends."""
    kind = _KINDS.get(QgsWkbTypes.geometryType(source.wkbType()))
    rows: list[list[Any]] = []
    ids: list[int] = []
    ends: list[tuple[float, ...]] = []
    for batch in feature_batches(source, progress, request):
        rows += [feature.attributes() for feature in batch]
        ids += [feature.id() for feature in batch]
        if kind:
            ends += [_ends(feature.geometry(), kind, source.sourceName(), feature.id()) for feature in batch]
    fields = list(source.fields())
    cells = zip(*rows) if rows else [()] * len(fields)
    feature_ids = np.array(ids, dtype=np.int64)
    shapes = None
    if kind:
        vertices = np.array(ends, dtype=float).reshape(-1, 2, 3)
        shapes = Shapes.points(vertices[:, 0]) if kind == "point" else Shapes.lines(vertices)
    return Table(
        {field.name(): _column(field, plain_values(values)) for field, values in zip(fields, cells)},
        name=source.sourceName(),
        shapes=shapes,
        crs=crs_text(source.sourceCrs()) if kind else "",
        row_numbers=_row_numbers(feature_ids),
        feature_ids=feature_ids,
    )


def _ends(geometry: QgsGeometry, kind: Kind, layer: str, feature_id: int) -> tuple[float, ...]:
    if geometry.isEmpty():
        return (np.nan,) * 6
    count = geometry.constGet().nCoordinates()
    if kind == "point" and count > 1:
        raise InputError(
            tr(
                "{layer}, feature {id} holds several points. Split it with 'Multipart to singleparts'.",
                layer=layer,
                id=feature_id,
            )
        )
    first = geometry.vertexAt(0)
    last = first if count == 1 else geometry.vertexAt(count - 1)
    return first.x(), first.y(), first.z(), last.x(), last.y(), last.z()


def _column(field: QgsField, values: list[Any]) -> Array:
    if holds(field, float):
        return np.array(values, dtype=float)
    if field.isNumeric() and None not in values:
        return np.array(values, dtype=np.int64)
    return np.fromiter(values, dtype=object, count=len(values))


def _row_numbers(feature_ids: Ints) -> Ints | None:
    """Feature ids stay true under a filter or a selection. Some formats count them from 0, and unsaved ones below."""
    if not len(feature_ids) or feature_ids.min() < 0:
        return None
    return feature_ids + 1 if feature_ids.min() == 0 else feature_ids
