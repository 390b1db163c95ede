"""Gon taken for degrees, and the like: the angles are read in each other unit, to see if they then fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ...arrays import Mask
from ...errors import InputError
from ...i18n import tr, translatable
from ...progress import Progress
from ...units import DEGREE, AngleUnit
from ..network import NONE, Network
from ..reading import read_network
from ..settings import Settings
from ..start import Placement, place
from .misfit import POOR, fits_better, misfits

_SAMPLE = 150  # points
_NAMES = {
    AngleUnit.DEGREES: translatable("degrees"),
    AngleUnit.GON: translatable("gon"),
    AngleUnit.PACKED: translatable("packed ddd.mmss"),
}


def check_angle_unit(network: Network, settings: Settings, placement: Placement, progress: Progress) -> None:
    """Raise an error if another unit makes the angles fit."""
    survey = placement.survey
    poor = np.abs(placement.scaled) > POOR
    if not survey.is_angle.any() or poor.sum() <= 0.03 * len(survey):
        return
    sample = _sample(network, int(np.bincount(survey.start[poor]).argmax()))
    as_read = _on_their_own(network, sample, placement, progress)
    if misfits(as_read, POOR) <= 0.03 * len(as_read.survey):
        return
    for unit in AngleUnit:
        other = None if unit is settings.angle_unit else _read_in(network, replace(settings, angle_unit=unit))
        if other is not None and fits_better(_on_their_own(other, sample, placement, progress), as_read):
            raise InputError(
                tr(
                    "The angles do not fit when read as {chosen}, but they do as {fitting}. "
                    "Set the angle unit (ANGLE_UNIT) to {fitting}.",
                    chosen=tr(_NAMES[settings.angle_unit]),
                    fitting=tr(_NAMES[unit]),
                )
            )


def angle_unit_hints(network: Network, settings: Settings) -> list[str]:
    """What the values alone suggest. It is all there is where no redundancy can show a wrong unit."""
    observations = network.observations
    angles = observations.observed[observations.trait("is_angle") & observations.use] / DEGREE
    zeniths = observations.value[observations.of("zenith") & observations.use] / DEGREE
    level = 81.0 if settings.angle_unit is AngleUnit.GON else 100.0  # what a level sight becomes in the wrong unit
    looks_level = len(zeniths) >= 4 and np.mean(np.abs(zeniths - level) < 3) > 0.7
    if not looks_level and not (angles.max(initial=0.0) <= 400 and (angles > 361).any()):
        return []
    return [
        tr(
            "The angles are read as {chosen}, but their values look like {likely}. Check the angle unit (ANGLE_UNIT).",
            chosen=tr(_NAMES[settings.angle_unit]),
            likely=tr(_NAMES[AngleUnit.DEGREES if settings.angle_unit is AngleUnit.GON else AngleUnit.GON]),
        )
    ]


def _sample(network: Network, seed: int) -> Mask:
    """The observations in use among the points nearest to the seed."""
    observations, count = network.observations, len(network.points)
    rows = observations.use & (observations.end != NONE)
    ends = (observations.start[rows], observations.end[rows])
    graph = sparse.csr_matrix((np.ones(rows.sum(), dtype=bool), ends), shape=(count, count))
    near = np.full(count, count <= _SAMPLE)
    near[breadth_first_order(graph, seed, directed=False, return_predecessors=False)[:_SAMPLE]] = True
    return observations.use & near[observations.start] & (near[observations.end] | ~rows)


def _on_their_own(network: Network, sample: Mask, placement: Placement, progress: Progress) -> Placement:
    """The sample placed without approximations, which may be poor. One remains if it must give a place on Earth."""
    trial = replace(network, observations=replace(network.observations, use=sample))
    kept = placement.firm & trial.observed_axes(sample)[:, 0]
    if not kept.any():
        kept[network.observations.start[np.argmax(sample)]] = True
    coordinates = np.where(kept[:, None], placement.coordinates, np.nan)
    coordinates[:, 2] = np.where(network.points.fixed[:, 2], network.points.coordinates[:, 2], np.nan)
    found = place(replace(trial, points=replace(network.points, coordinates=coordinates)), progress)
    left = np.isnan(found.coordinates) & ~np.isnan(network.points.coordinates) & trial.observed_axes(sample)
    if not left.any():
        return found
    coordinates = np.where(left, network.points.coordinates, coordinates)
    return place(replace(trial, points=replace(network.points, coordinates=coordinates)), progress)


def _read_in(network: Network, settings: Settings) -> Network | None:
    """The network with its angles in another unit, or None if they cannot be read so."""
    try:
        other = read_network(network.points.table, network.tables[:-1], None, settings).observations
    except InputError:
        return None
    value = np.where(other.trait("is_angle"), other.value, network.observations.value)
    return replace(network, observations=replace(network.observations, value=value))
