"""The styles of closures, and of benchmarks with their change of height."""

from __future__ import annotations

from qgis.core import QgsLineSymbol, QgsRuleBasedRenderer, QgsUnitTypes, QgsVectorLayer

from ...core.i18n import tr
from ...core.report import palette
from ...core.table import Table
from ...core.units import MM
from . import Style
from .enlarged import FACTOR, enlarged
from .network import points
from .symbols import categorise, line, marker

_BAR_WIDTH = 1.6  # mm on the screen


def closures(layer: QgsVectorLayer) -> None:
    """The failures red, and on top."""
    if layer.isSpatial():
        passed, failed = line(palette.GOOD, 0.35), line(palette.BAD, 1.1)
        categorise(layer, 'if("passed", 1, 0)', [(1, tr("Passed"), passed), (0, tr("Failed"), failed)])


def benchmarks(table: Table, factor: float) -> Style:
    """As the points of any adjustment, over a bar of `d_height` × `factor` that points north for a rise."""
    plain, has_changes = points(table), bool((abs(table.numbers("d_height")) > 0).any())

    def style(layer: QgsVectorLayer) -> None:
        plain(layer)
        if not (has_changes and layer.isSpatial()):
            return
        marks = QgsRuleBasedRenderer.convertFromRenderer(layer.renderer())
        bar = f'make_line($geometry, translate($geometry, 0, "d_height" * {_millimetre(layer):.6g} * {FACTOR}))'
        up, down = (
            (tr("Risen"), '"d_height" > 0', bar, _bar(palette.UP)),
            (tr("Sunk"), '"d_height" < 0', bar, _bar(palette.DOWN)),
        )
        enlarged(factor, up, down)(layer)
        # The legend cannot draw a bar, so each gets a foot in its colour.
        for rule, colour in zip(layer.renderer().rootRule().children(), (palette.UP, palette.DOWN)):
            foot = marker("square", colour, _BAR_WIDTH - 0.3, colour)
            rule.symbol().appendSymbolLayer(foot.symbolLayer(0).clone())
        for rule in marks.rootRule().children():
            layer.renderer().rootRule().appendChild(rule.clone())

    return style


def _millimetre(layer: QgsVectorLayer) -> float:
    """In the layer's units, towards the north. A layer without a CRS is in metres."""
    metres = QgsUnitTypes.fromUnitToUnitFactor(layer.crs().mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)
    return MM / metres


def _bar(colour: str) -> QgsLineSymbol:
    return QgsLineSymbol.createSimple({"color": colour, "width": str(_BAR_WIDTH), "capstyle": "flat"})
