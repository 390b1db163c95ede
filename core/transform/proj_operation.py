"""PROJ's best operation between two CRSs: one pipeline for the whole layer."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from pyproj.exceptions import ProjError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from ..arrays import Floats, Mask
from ..errors import InputError
from ..geodesy.area import Area
from ..geodesy.crs import Crs
from ..geodesy.datums import ETRS89, WGS84, datum_code, is_global_frame, same_datum
from ..grids import PROJ_CDN
from ..i18n import tr
from .operation import Method, Operation, conversion
from .request import Request
from .steps import Chain, Step, Watch, onto, points_of

# WGS 84 and ETRS89 are families of frames. With an epoch, PROJ needs one member: ITRF2014 and ETRF2000.
_MEMBERS = {WGS84: Crs("EPSG:9000"), ETRS89: Crs("EPSG:9067")}
_TIME_DEPENDENT = re.compile(r"t_epoch=|proj=defmodel")
_BOOKKEEPING = re.compile(r"axis order change|Conversion from .* \((geog\dD|geocentric)\)$")  # in an operation's name
_HUB = Crs("EPSG:4326")


@dataclass(frozen=True)
class _Pipeline(Step):
    """A PROJ pipeline, which takes and gives coordinates in the order of each CRS's own axes."""

    definition: str
    source: Crs
    target: Crs
    label: str
    epoch: float | None = None

    def forward(self, points: Floats) -> Floats:
        return self._run(points, self.source, self.target, "FORWARD")

    def inverse(self, points: Floats) -> Floats:
        return self._run(points, self.target, self.source, "INVERSE")

    def describe(self) -> str:
        return self.label if self.epoch is None else tr("{step} at epoch {epoch:g}", step=self.label, epoch=self.epoch)

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        try:
            return pyproj.Transformer.from_pipeline(self.definition)
        except ProjError as error:
            raise InputError(
                tr("PROJ cannot set up {step}: {cause}. Check its grid files.", step=self.label, cause=error)
            ) from None

    def _run(self, points: Floats, start: Crs, end: Crs, direction: str) -> Floats:
        first, second = start.to_stored(points[:, :2]).T[:: _axis_order(start)]
        epochs = None if self.epoch is None else np.full(len(points), self.epoch)
        moved = self._transformer.transform(first, second, points[:, 2], epochs, direction=direction)
        east, north = end.from_stored(np.column_stack(moved[:2][:: _axis_order(end)])).T
        return points_of(east, north, moved[2])


@dataclass(frozen=True)
class _Candidate:
    name: str
    definition: str
    accuracy: float | None
    area: Area | None
    grids: tuple[str, ...]  # the file names in `definition`
    missing: tuple[str, ...] = ()

    @property
    def is_ballpark(self) -> bool:
        """PROJ's word for doing nothing about the datum."""
        return bool(re.search("ballpark geo", self.name, re.IGNORECASE))


def proj_operation(source: Crs, target: Crs, request: Request) -> Operation:
    start, end = _anchor(source, request), _anchor(target, request)
    candidates = _candidates(start, end, request)
    usable = [each for each in candidates if not each.missing and not each.is_ballpark]
    lacks_grid = bool(candidates and candidates[0].missing)
    # Until the next best way is known, there is no accuracy with which to refuse it.
    leave = replace(request, allow_approximate=True) if lacks_grid else request
    if usable:
        operation = _direct(source, target, usable, request)
    elif _meet_in_wgs84(start, end, request):
        operation = proj_operation(source, _HUB, leave).then(proj_operation(_HUB, target, leave))
    else:
        operation = _without_datum_shift(source, target, leave)
    if not lacks_grid:
        return operation
    lack = request.library.missing(", ".join(candidates[0].missing), PROJ_CDN, can_download=True)
    accuracy = operation.method.accuracy
    others = operation.warnings if usable or accuracy is None else ()  # a detour's legs would repeat the lack
    return replace(operation, warnings=(request.approximation(lack, accuracy), *others))


def _direct(source: Crs, target: Crs, usable: list[_Candidate], request: Request) -> Operation:
    start, end = _anchor(source, request), _anchor(target, request)
    best, remarks = usable[0], []
    epoch = _epoch(start, end, request)
    is_timed = bool(_TIME_DEPENDENT.search(best.definition))
    if is_timed and epoch is None:
        lack = tr("{step} depends on time. Give the epoch of the coordinates (SOURCE_EPOCH).", step=best.name)
        remarks.append(request.approximation(lack, None))
        best = replace(best, accuracy=None)
    elif request.has_epoch and not is_timed:
        remarks.append(tr("{step} does not depend on time, so the epochs are not used.", step=best.name))
    remarks += [
        tr("{crs} is taken to be {datum}.", crs=crs.geographic.name, datum=anchor.name)
        for crs, anchor in ((source, start), (target, end))
        if is_timed and datum_code(crs) != datum_code(anchor)
    ]

    def method(candidate: _Candidate) -> Method:
        label = f"{candidate.name} ({', '.join(candidate.grids)})" if candidate.grids else candidate.name
        pipeline = _Pipeline(candidate.definition, start, end, label, epoch if is_timed else None)
        before = Chain() if start == source else onto(source).inverted()
        after = Chain() if end == target else onto(target)
        chain = Chain((before, _area_watch(candidate, start), pipeline, after))
        return Method("PROJ" if candidate is best else candidate.name, chain, candidate.accuracy)

    gridless = [each for each in usable[1:] if not each.grids][:1] if best.grids else []
    return Operation(source, target, method(best), tuple(map(method, gridless)), warnings=tuple(remarks))


def gridless_method(source: Crs, target: Crs, request: Request) -> Method | None:
    """The best way between the longitudes and latitudes of two datums that needs no grid."""
    start, end = source.geographic, target.geographic
    for each in _candidates(start, end, request):
        if not (each.grids or each.is_ballpark):
            return Method(each.name, Chain((_Pipeline(each.definition, start, end, each.name),)), each.accuracy)
    return None


def _meet_in_wgs84(start: Crs, end: Crs, request: Request) -> bool:
    """PROJ does not look for this detour if it has a direct way, even one for another country."""
    if WGS84 in (datum_code(start), datum_code(end)):
        return False
    return all(any(not each.is_ballpark for each in _candidates(crs, _HUB, request)) for crs in (start, end))


def _anchor(crs: Crs, request: Request) -> Crs:
    """The CRS that PROJ is asked about. Some operations link two projections, so it is the CRS itself if it can be."""
    code = datum_code(crs)
    if request.has_epoch and code in _MEMBERS:
        return _MEMBERS[code]
    return crs.geographic if crs.is_geocentric or (crs.krovak and (code or crs.krovak.coefficients)) else crs


def _spatial(crs: Crs) -> pyproj.CRS:
    """With heights. A CRS that names no datum keeps its key to WGS 84, the only clue to where it lies."""
    whole = pyproj.CRS(crs.text)
    while whole.is_compound or (whole.is_bound and datum_code(crs) is not None):
        whole = whole.sub_crs_list[0] if whole.is_compound else whole.source_crs
    return whole.to_3d()


def _candidates(start: Crs, end: Crs, request: Request) -> list[_Candidate]:
    """The best first. Grids that PROJ lacks are looked for in our folders."""
    area = request.area
    # PROJ ranks by the overlap with this area, so a single point needs some room.
    interest = area and AreaOfInterest(
        max(area.west - 1e-3, -180), max(area.south - 1e-3, -90), min(area.east + 1e-3, 180), min(area.north + 1e-3, 90)
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of missing grids
            group = TransformerGroup(_spatial(start), _spatial(end), area_of_interest=interest)
    except (ProjError, IndexError):
        return []
    ready = [_candidate(each, each.description, request, ()) for each in group.transformers]
    lacking = [
        _candidate(each, each.name, request, tuple(grid.short_name for grid in each.grids if not grid.available))
        for each in group.unavailable_operations
        if not all(grid.available for grid in each.grids)
    ]
    if group.best_available or not lacking:
        return ready
    return [lacking[0], *sorted(lacking[1:] + ready, key=lambda each: _rank(each, area))]


def _rank(candidate: _Candidate, area: Area | None) -> tuple[bool, float]:
    is_partial = area is not None and candidate.area is not None and not candidate.area.contains(area)
    return is_partial, np.inf if candidate.accuracy is None else candidate.accuracy


def _candidate(described: Any, name: str, request: Request, wanted: tuple[str, ...]) -> _Candidate:
    definition = described.to_proj4() or ""
    grids = tuple(re.findall(r"(?:grids|file|model)=@?(\S+)", definition))
    paths = {file: request.library.path_of(file) for file in wanted}
    for file, path in paths.items():
        if path is not None:
            quoted = str(path.resolve()).replace('"', '""')
            definition = definition.replace(f"={file}", f'="{quoted}"')
    use = described.area_of_use
    return _Candidate(
        " + ".join(part for part in name.split(" + ") if not _BOOKKEEPING.match(part)) or name,
        definition,
        described.accuracy if described.accuracy >= 0 else None,
        use and Area(*use.bounds),
        grids,
        tuple(file for file, path in paths.items() if path is None),
    )


def _without_datum_shift(source: Crs, target: Crs, request: Request) -> Operation:
    if same_datum(source, target) is None:
        warning = tr(
            "One of the two CRSs does not name its datum. The ellipsoids agree, so the datum is taken to be the same."
        )
    else:
        lack = tr(
            "PROJ has no usable transformation from {source} to {target} where the layer lies. "
            "Check the layer's CRS, or give a Helmert key.",
            source=source.name,
            target=target.name,
        )
        warning = request.approximation(lack, None)
    plain = conversion(source, target)
    return replace(plain, method=replace(plain.method, accuracy=None), warnings=(warning,))


def _epoch(start: Crs, end: Crs, request: Request) -> float | None:
    """The epoch of the coordinates in the global frame. In a frame fixed to its plate, a point stays where it is."""
    first, second = request.source_epoch, request.target_epoch
    if first is None or second is None or first == second:
        return second if first is None else first
    if is_global_frame(start) != is_global_frame(end):
        return first if is_global_frame(start) else second
    raise InputError(
        tr(
            "Moving points from epoch {first:g} to {second:g} needs their velocities. "
            "Do that with 'Convert coordinates', then transform at one epoch.",
            first=first,
            second=second,
        )
    )


def _area_watch(candidate: _Candidate, crs: Crs) -> Step:
    area = candidate.area
    if area is None:
        return Chain()

    def is_beyond(points: Floats) -> Mask:
        lat, lon = crs.to_geodetic(points[:, :2])
        return ~area.holds(np.column_stack([lon, lat]), margin=0.1)

    def message(count: int) -> str:
        return tr("Features outside the area for which {step} is meant: {count}.", step=candidate.name, count=count)

    return Watch(is_beyond, message)


def _axis_order(crs: Crs) -> int:
    """The stride that takes a layer's x and y to the order of the CRS's own axes."""
    return -1 if crs.is_north_first else 1
