"""The style of the features that a transformation left out."""

from __future__ import annotations

from qgis.core import QgsSingleSymbolRenderer, QgsVectorLayer, QgsWkbTypes

from ...core.report.palette import BAD
from .symbols import line, marker, tinted_fill


def failed_features(layer: QgsVectorLayer) -> None:
    kind = QgsWkbTypes.GeometryType
    symbols = {
        kind.PointGeometry: marker("cross_fill", BAD, 3.2),
        kind.LineGeometry: line(BAD, 0.6),
        kind.PolygonGeometry: tinted_fill(BAD),
    }
    if layer.geometryType() in symbols:
        layer.setRenderer(QgsSingleSymbolRenderer(symbols[layer.geometryType()]))
