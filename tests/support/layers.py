"""Making layers, running algorithms and reading their results, in real QGIS."""

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

from datumworks.processing_provider.compat import plain


class Feedback(QgsProcessingFeedback):
    """Keeps what an algorithm says."""

    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)


class Outputs(dict):
    """An algorithm's outputs, with its whole `log` and its `warnings` as text."""

    log = warnings = ""


def run_algorithm(name, feedback=None, **parameters):
    import processing

    feedback = feedback or Feedback()
    outputs = Outputs(processing.run(f"datumworks:{name}", parameters, feedback=feedback))
    outputs.log, outputs.warnings = "\n".join(feedback.lines), "\n".join(feedback.warnings)
    return outputs


def make_layer(rows, geometry="None", crs="", name="layer"):
    """A memory layer from dicts. The key `wkt` is the geometry; a column with any text is a text column."""
    names = list(dict.fromkeys(key for row in rows for key in row if key != "wkt"))
    fields = "&".join(f"field={key}:{_field_type([row.get(key) for row in rows])}" for key in names)
    layer = QgsVectorLayer(f"{geometry}?{fields}", name, "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    features = []
    for row in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes([_cell(row.get(key)) for key in names])
        if row.get("wkt"):
            feature.setGeometry(QgsGeometry.fromWkt(row["wkt"]))
        features.append(feature)
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def as_layer(output):
    layer = output if isinstance(output, QgsVectorLayer) else QgsVectorLayer(str(output), "output", "ogr")
    assert layer.isValid(), output
    return layer


def rows_of(output):
    """The rows of a layer or file as dicts, with None for NULL and the QgsGeometry under `geometry`."""
    layer = as_layer(output)
    names = layer.fields().names()
    return [
        {**dict(zip(names, map(plain, feature.attributes()))), "geometry": feature.geometry()}
        for feature in layer.getFeatures()
    ]


def rows_by_id(output):
    return {row["id"]: row for row in rows_of(output)}


def _cell(value):
    return value.item() if isinstance(value, np.generic) else value


def _field_type(values):
    cells = [_cell(value) for value in values if value is not None]
    if any(isinstance(cell, str) for cell in cells):
        return "string(0)"
    return "long" if cells and all(isinstance(cell, int) for cell in cells) else "double"
