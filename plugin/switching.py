"""Switching observations off in their own layer, as an edit that can be undone."""

from __future__ import annotations

from collections import defaultdict

from qgis.core import QgsFeature, QgsProject, QgsVectorLayer

from ..core.cells import as_text, normalised
from ..core.errors import InputError
from ..core.i18n import tr
from ..core.table import Table
from ..processing_provider.compat import make_field, plain
from ..processing_provider.provenance import Run
from .offers import VALUE_COLUMNS, columns_of


def described(residual: QgsFeature) -> str:
    return f"{residual['kind']} {' → '.join(filter(None, (plain(residual['from']), plain(residual['to']))))}"


def switch_off(run: Run, residuals: list[QgsFeature]) -> QgsVectorLayer:
    """Set `use` = 0 for the observations behind these residuals. Returns the last layer that was edited."""
    edits: dict[QgsVectorLayer, list[tuple[int, str]]] = defaultdict(list)
    for residual in residuals:
        layer, row = _origin(run, residual)
        edits[layer].append((row.id(), _switch_column(columns_of(layer), row, residual["kind"])))
    for layer, cells in edits.items():
        if not _set_to_zero(layer, cells):
            raise _by_hand(residuals[0])
    return layer


def _origin(run: Run, residual: QgsFeature) -> tuple[QgsVectorLayer, QgsFeature]:
    references = run.layers.get("OBSERVATIONS", []) + run.layers.get("MORE_OBSERVATIONS", [])
    index, feature_id = residual["source_index"], plain(residual["source_fid"])
    layer = references[index].layer(QgsProject.instance()) if index < len(references) else None
    if layer is None or feature_id in (None, -1):
        raise _by_hand(residual)
    row, columns = layer.getFeature(feature_id), columns_of(layer)
    # Saving an edit may renumber a layer's features.
    if not row.isValid() or any(
        own and (name := normalised(as_text(plain(row[own])))) and name != as_text(plain(residual[end]))
        for end, own in (("from", columns.find("from")), ("to", columns.find("to")))
    ):
        raise InputError(tr("{layer} has changed since that run. Adjust again first.", layer=layer.name()))
    return layer, row


def _switch_column(columns: Table, row: QgsFeature, kind: str) -> str:
    """`use`, unless the row holds other values too, which stay in use."""
    filled = [name for name in VALUE_COLUMNS if (own := columns.find(name)) and as_text(plain(row[own]))]
    name = f"use_{kind}" if len(filled) > 1 else "use"
    return columns.find(name) or name


def _set_to_zero(layer: QgsVectorLayer, cells: list[tuple[int, str]]) -> bool:
    if not (layer.isEditable() or layer.startEditing()):
        return False
    layer.beginEditCommand(tr("Switch off the selected observations"))
    for feature_id, column in cells:
        is_there = layer.fields().indexOf(column) >= 0 or layer.addAttribute(make_field(column, int))
        if not (is_there and layer.changeAttributeValue(feature_id, layer.fields().indexOf(column), 0)):
            layer.destroyEditCommand()
            return False
    layer.endEditCommand()
    return True


def _by_hand(residual: QgsFeature) -> InputError:
    return InputError(
        tr(
            "{table} cannot be edited from here. Set use = 0 in its row {row} yourself, "
            "or save it as a GeoPackage layer and adjust that.",
            table=residual["source"],
            row=residual["source_row"],
        )
    )
