"""The styles of points and observations before they are adjusted. They follow the user's edits."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from ...core.i18n import tr
from ...core.report import palette
from .symbols import MOST_LABELLED, categorise, label_with, line, marker

_IS_FIXED = """if(lower(to_string("fix")) NOT IN ('', '0', 'no', 'false'), 1, 0)"""


def point_style(layer: QgsVectorLayer) -> None:
    """Triangles for the points that are held fixed."""
    names = layer.fields().names()
    categories = [(0, tr("Point"), marker("circle", palette.NEW, 2.0))]
    if "fix" in names:
        categories.append((1, tr("Fixed point"), marker("triangle", palette.INK, 4.4)))
    categorise(layer, _IS_FIXED if "fix" in names else "0", categories)
    if "id" in names:
        label_with(layer, "id")
        layer.setLabelsEnabled(layer.featureCount() <= MOST_LABELLED)


def observation_style(layer: QgsVectorLayer) -> None:
    """Dashes for the rows that are switched off."""
    categories = [(1, tr("Observation"), line(palette.MUTED, 0.2))]
    if has_use := "use" in layer.fields().names():
        categories.append((0, tr("Not used"), line(palette.BAD, 0.2, "dash")))
    categorise(layer, 'if("use" = 0, 0, 1)' if has_use else "1", categories)
