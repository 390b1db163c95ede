"""The styles of an adjustment's points and residual lines."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from ...core.i18n import tr
from ...core.report.labels import OBSERVATION_LOOKS, POINT_LOOKS
from ...core.table import Table
from . import Style
from .symbols import MOST_LABELLED, categorise, label_with, line, marker


def points(table: Table) -> Style:
    """Fixed and new points differ. The legend shows only what occurs."""
    present, id_column, is_labelled = set(table.texts("status")), table.find("id"), len(table) <= MOST_LABELLED

    def style(layer: QgsVectorLayer) -> None:
        if not layer.isSpatial():
            return
        categories = []
        for status, look in POINT_LOOKS.items():
            outline = look.colour if look.shape == "cross2" else "#ffffff"
            if status.name.lower() in present:
                symbol = marker(look.shape, look.colour, look.size, outline)
                categories.append((status.name.lower(), tr(look.label), symbol))
        categorise(layer, "status", categories)
        if id_column:
            label_with(layer, id_column)
            layer.setLabelsEnabled(is_labelled)

    return style


def residuals(table: Table) -> Style:
    """Lines in the colour of their test, the failures on top."""
    present = set(table.texts("status"))

    def style(layer: QgsVectorLayer) -> None:
        if layer.isSpatial():
            looks = [(status.name.lower(), look) for status, look in OBSERVATION_LOOKS.items()]
            categories = [
                (name, tr(look.label), line(look.colour, look.size, look.shape))
                for name, look in looks
                if name in present
            ]
            categorise(layer, "status", categories)

    return style
