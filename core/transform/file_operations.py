"""The operations of a grid file that the user chooses: a shift of positions, or a change of heights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geodesy.crs import Crs
from ..geodesy.datums import WGS84, datum_code, same_datum
from ..geodesy.ellipsoid import GRS80
from ..grids.model import Content, GridModel
from ..i18n import tr
from .choice import adapted
from .grid_steps import GridShift, HeightShift
from .national import COUNTRIES
from .operation import Method, Operation, conversion, levelled_warnings
from .proj_operation import gridless_method
from .request import Request
from .steps import Chain

_REACH = 10e3  # m; how far the fallback looks for a node


def grid_operation(model: GridModel, source: Crs, target: Crs | None, inverse: bool, request: Request) -> Operation:
    """Without `target`, the result is in the CRS that the file names, else in `source`."""
    if model.content is not Content.SHIFT:
        raise InputError(
            tr("{file} holds no horizontal shifts. For heights, use 'Transform heights'.", file=model.name)
        )
    own = _own_operation(model, request)
    own = own.inverted() if inverse else own
    if not model.is_geographic:
        return adapted(replace(own, target=own.target if own.target.text else own.source), source, target, request)

    is_labelled = target is not None or bool(own.target.text)
    target = target or (own.target if own.target.text else source)
    notes, warnings = [], []
    if _differ(own.source, source):
        warnings.append(
            tr(
                "{file} expects {expected}, but the layer is in {crs}. Check the layer's CRS, and INVERSE.",
                file=model.name,
                expected=own.source.name,
                crs=source.name,
            )
        )
    if _differ(own.target, target):
        warnings.append(
            tr(
                "{file} leads to {expected}, but the result is labelled {crs} without a further change of datum.",
                file=model.name,
                expected=own.target.name,
                crs=target.name,
            )
        )
    if not is_labelled:
        notes.append(
            tr("{file} names no target CRS, so the result keeps the layer's. See TARGET_CRS.", file=model.name)
        )
    whole = conversion(source, source.geographic).then(own).then(conversion(target.geographic, target))
    return whole.with_remarks(notes, warnings)


def height_operation(model: GridModel, crs: Crs, inverse: bool, content: Content | None = None) -> Operation:
    """`content` overrules what the file says of itself."""
    has_shifts = model.content is Content.SHIFT
    if has_shifts and model.band_count < 3:
        raise InputError(tr("{file} holds no heights. For positions, use 'Transform with a grid'.", file=model.name))
    if crs.is_geocentric:
        raise InputError(tr("In {crs}, Z is no height. Transform the layer to another CRS first.", crs=crs.name))
    notes, warnings = [], []
    if content is None and model.content is Content.UNSTATED:
        warnings.append(
            tr(
                "{file} does not say what it holds, and is taken for a geoid. If it is not, set GRID_KIND.",
                file=model.name,
            )
        )
    if has_shifts:
        notes.append(tr("Only the heights of {file} are applied, not its horizontal shifts.", file=model.name))
    is_geoid = (content or model.content) in (Content.GEOID, Content.UNSTATED)
    if is_geoid and not inverse:
        warnings += levelled_warnings(crs)
    step = HeightShift(model, crs, -1 if is_geoid else 1, band=2 if has_shifts else 0)
    fallbacks = (Method(tr("nearest node"), Chain((replace(step, reach=_REACH),))),)
    operation = Operation(crs, crs, Method(model.name, Chain((step,))), fallbacks).with_remarks(notes, warnings)
    return operation.inverted() if inverse else operation


def _own_operation(model: GridModel, request: Request) -> Operation:
    """Between the CRSs that the file names, of which either may be empty."""
    source, target = Crs(model.source_crs), Crs(model.target_crs)
    key = _national_key(source, target) if model.is_geographic else None
    shift = GridShift(model, key=key.chain if key else None)
    fallbacks = (key,) if key else _fallbacks(shift, source, target, request)
    return Operation(source, target, Method(model.name, Chain((shift,))), fallbacks)


def _fallbacks(shift: GridShift, source: Crs, target: Crs, request: Request) -> tuple[Method, ...]:
    """Between two datums PROJ's key, else the nearest node, and farther out no shift at all."""
    model = shift.model
    changes_datum = (
        model.is_geographic and source.text and target.text and not source.ellipsoid.resembles(target.ellipsoid)
    )
    if changes_datum and (key := gridless_method(source, target, request)) is not None:
        return (key,)
    nearest = Method(tr("nearest node"), Chain((replace(shift, reach=_REACH),)))
    if not _is_slight(model):
        return (nearest,)
    return nearest, Method(tr("no shift"), Chain((shift.without_distortion(),)))


def _is_slight(model: GridModel) -> bool:
    """Whether the shifts are those of an earthquake or a distortion, and no change of datum."""
    bands = model.grids[0].bands[:2]
    known = bands[np.isfinite(bands)]
    return bool(len(known)) and float(np.abs(known).mean()) * (GRS80.a if model.is_geographic else 1) < 5


def _national_key(source: Crs, target: Crs) -> Method | None:
    for link in (link for country in COUNTRIES for link in country.links):
        if link.key and datum_code(source) in link.source.codes and datum_code(target) in link.target.codes:
            return link.key.method(None)
    return None


def _differ(named: Crs, given: Crs) -> bool:
    if named.is_local or (datum_code(given) == WGS84 and named.ellipsoid.resembles(given.ellipsoid)):
        return False
    return same_datum(named, given) is False
