"""Given coordinates that the observations contradict grossly: swapped, mistyped or merely very rough."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...errors import InputError, listed
from ...i18n import tr
from ...progress import Progress
from ..network import Network
from ..start import Placement, place
from ..start.fitting import similarity
from ..start.spatial import gross_share
from ..start.survey import DIRECTION, GROSS, RISE, SLOPE, as_complex, as_coordinates
from .misfit import WILD, fits_better, misfits
from .wording import length

_MOST_TRIALS = 6  # fixed points that are tried one by one
_FAR = 0.1  # of a point's sights


def check_axes(network: Network, placement: Placement, progress: Progress) -> list[str]:
    """Raise an error if the observations show that east and north are swapped. Warn if only the CRS suggests it."""
    frame, given = network.frame, network.points.coordinates
    given = given[~np.isnan(given[:, 0])]
    is_tangled = (
        misfits(placement, GROSS) > 0.05 * len(placement.survey) or (placement.firm & _disowned(placement, GROSS)).any()
    )
    if is_tangled and len(given) > 1:
        trial = _placed_with(network, _swapped(network, network.points.coordinates), progress)
        if fits_better(trial, placement):
            raise InputError(
                tr(
                    "The points are a mirror image of the observations: east and north are swapped in {table}, "
                    "or the angles run anticlockwise. Swap the two coordinates, or check the CRS.",
                    table=network.points.table.title,
                )
            )
    some = given[:: len(given) // 100 + 1]
    as_given, swapped = (frame.crs.share_within_area(frame.to_crs(each)) for each in (some, _swapped(network, some)))
    if not swapped - as_given > 0.5:
        return []
    return [
        tr(
            "The points lie outside the area of {crs}, and would lie inside it with east and north swapped. "
            "Check the order of the two coordinates.",
            crs=frame.crs.name,
        )
    ]


def with_sound_approximations(
    network: Network, placement: Placement, progress: Progress
) -> tuple[Placement, list[str]]:
    """Start values that do without the approximate coordinates which are too far off to be of use."""
    given = network.points.coordinates
    approximate = ~np.isnan(given[:, 0]) & ~np.any(network.points.fixed[:, :2], axis=1) & ~placement.firm
    doubted = approximate & (_disowned(placement, WILD) | _on_a_neighbour(placement))
    if not doubted.any():
        return placement, []
    if doubted.sum() > 0.3 * approximate.sum():
        doubted = approximate
    trial = _placed_without(network, placement, doubted, progress)
    if misfits(trial, WILD) >= misfits(placement, WILD) and not _on_a_neighbour(placement).any():
        return placement, []

    offset = np.abs(as_complex(trial.flat) - as_complex(placement.given))
    far = np.flatnonzero(doubted & (offset > _FAR * _mean_sights(trial)))
    swapped = _are_swapped(network, trial, far)
    warnings = []
    if swapped.any():
        warnings.append(
            tr(
                "East and north are swapped in the approximate coordinates of: {points}. "
                "Start values from the observations were used instead.",
                points=listed(network.points.ids[far[swapped]]),
            )
        )
    if not swapped.all():
        far = far[~swapped][np.argsort(-offset[far[~swapped]], kind="stable")]
        warnings.append(
            tr(
                "The observations put these points far from their approximate coordinates: {points}. "
                "Start values from the observations were used instead. Check the coordinates and the ids.",
                points=listed(f"{network.points.ids[point]} ({offset[point]:.1f} m)" for point in far),
            )
        )
    return trial, warnings


def check_fixed_points(network: Network, placement: Placement, progress: Progress) -> list[str]:
    """The fixed points that lie far from where the observations put them. One with swapped axes is an error."""
    fixed = np.all(network.points.fixed[:, :2], axis=1) & placement.survey.reached(len(placement.flat))[:, 0]
    displaced, warnings = np.zeros(len(fixed), dtype=bool), []
    if not misfits(placement, GROSS) or fixed.sum() < 2:
        return []
    share = _gross_share(placement, GROSS) * fixed
    candidates = np.flatnonzero(fixed if fixed.sum() == 2 else share >= 0.5)
    candidates = candidates[np.argsort(-share[candidates], kind="stable")][:_MOST_TRIALS]
    _refuse_swapped(network, placement, candidates, progress)
    for point in candidates if fixed.sum() > 2 else ():
        coordinates = _corrected(network, placement)
        coordinates[displaced, :2] = coordinates[point, :2] = np.nan
        trial = _placed_with(network, coordinates, progress)
        shift = trial.chart.meridians(trial.flat[[point]])[0] ** -1 if not network.frame.is_plane else 1.0
        shift *= as_complex(trial.flat[point]) - as_complex(trial.chart.flat(network.points.coordinates[[point]]))[0]
        if abs(shift) > 0 and _gross_share(trial, GROSS)[point] < 0.2 and fits_better(trial, placement):
            displaced[point], placement = True, trial
            warnings.append(disagreement(network, int(point), np.array([shift.imag, shift.real, np.nan])))
    return warnings


def _refuse_swapped(network: Network, placement: Placement, candidates: Ints, progress: Progress) -> None:
    """Of only two fixed points, either may be the swapped one: their distance is the same."""
    swapped = []
    for point in candidates:
        coordinates = _corrected(network, placement)
        coordinates[point] = _swapped(network, coordinates[[point]])[0]
        if fits_better(_placed_with(network, coordinates, progress), placement):
            swapped.append(network.points.table.place(int(network.points.row[point])))
    if swapped:
        raise InputError(
            tr(
                "{place}: east and north of this fixed point are swapped; the observations fit the other order. "
                "Swap the two coordinates.",
                place=tr("{first}, or else {second}", first=swapped[0], second=swapped[1])
                if swapped[1:]
                else swapped[0],
            )
        )


def disagreement(network: Network, point: int, shift: Floats) -> str:
    """The warning about a fixed point that the observations would move by this much east, north and up."""
    east, north, up = (length(each, "+") for each in shift)
    parts = (tr("{size} east", size=east), tr("{size} north", size=north), tr("{size} in height", size=up))
    return tr(
        "Fixed point {point} disagrees with the rest of the network, which would move it by {shift}. "
        "Check its coordinates and its mark, or clear its cell in the column fix.",
        point=network.points.ids[point],
        shift=", ".join(part for part, size in zip(parts, shift) if not np.isnan(size)),
    )


def _corrected(network: Network, placement: Placement) -> Floats:
    """The given coordinates, with the approximations that were replaced."""
    given = network.points.coordinates
    return np.where(np.isnan(given) | network.points.fixed, given, placement.coordinates)


def _placed_with(network: Network, coordinates: Floats, progress: Progress) -> Placement:
    return place(replace(network, points=replace(network.points, coordinates=coordinates)), progress)


def _placed_without(network: Network, placement: Placement, doubted: Mask, progress: Progress) -> Placement:
    """Doubted positions are found anew where they can be, and stay as given where not."""
    given, reached = network.points.coordinates, placement.survey.reached(len(doubted))[:, 0]
    coordinates = given.copy()
    coordinates[doubted & reached, :2] = np.nan
    anchors = np.flatnonzero(~np.isnan(coordinates[:, 0]) & reached)
    if not len(anchors):
        first = np.argmin(np.where(doubted & reached, _gross_share(placement, WILD), np.inf))
        coordinates[first] = given[first]
    trial = _placed_with(network, coordinates, progress)
    found = trial.coordinates
    if len(anchors) < 2:
        found = _laid_over(trial, given, anchors, found)
    left = np.isnan(found) & ~np.isnan(given)
    return _placed_with(network, np.where(left, given, found), progress) if left.any() or len(anchors) < 2 else trial


def _laid_over(trial: Placement, given: Floats, anchors: Ints, found: Floats) -> Floats:
    """A free figure, moved to where the approximations lie."""
    shape, target = as_complex(trial.flat), as_complex(trial.chart.flat(given))
    common, survey = ~np.isnan(shape + target), trial.survey
    has_scale = bool((~survey.is_angle & (survey.kind != RISE)).any())
    options = []
    for image in [shape] if (survey.kind == DIRECTION).any() else [shape, shape.conj()]:
        factor, _, agree = similarity(image[common], target[common], has_scale)
        if agree.any():
            factor = abs(factor) if survey.has_azimuths else factor
            pivot = anchors if len(anchors) else np.flatnonzero(common)[agree]
            options.append(factor * image + np.mean(target[pivot] - factor * image[pivot]))
    if not options:
        return found
    flat = as_coordinates(min(options, key=lambda each: np.nanmean(np.sqrt(np.abs(each - target)))))
    flat[:, 2] = found[:, 2]
    return np.where(np.isin(np.arange(len(given)), anchors)[:, None], found, trial.chart.in_frame(flat))


def _swapped(network: Network, coordinates: Floats) -> Floats:
    """NaN where the swapped coordinates are no place at all."""
    frame, swapped = network.frame, coordinates.copy()
    horizontal = frame.to_crs(coordinates)[:, ::-1]
    if not frame.crs.is_plane:
        horizontal = np.where(np.abs(horizontal[:, 1:]) < np.pi / 2, horizontal, np.nan)
    swapped[:, :2] = frame.from_crs(horizontal)
    return swapped


def _are_swapped(network: Network, trial: Placement, points: Ints) -> Mask:
    swapped = as_complex(trial.chart.flat(_swapped(network, network.points.coordinates[points])))
    return np.abs(swapped - as_complex(trial.flat[points])) < _FAR * _mean_sights(trial)[points]


def _gross_share(placement: Placement, limit: float) -> Floats:
    """For each point, the share of its horizontal rows that miss by more than the limit."""
    counted = ~np.isnan(placement.scaled) & (placement.survey.kind != RISE)
    return gross_share(placement.survey, np.abs(placement.scaled) > limit, counted, len(placement.flat))


def _disowned(placement: Placement, limit: float) -> Mask:
    if not misfits(placement, limit):
        return np.zeros(len(placement.flat), dtype=bool)
    return _gross_share(placement, limit) >= 0.3


def _on_a_neighbour(placement: Placement) -> Mask:
    """The points that lie where another does, although a sight runs between them."""
    survey, flat = placement.survey, placement.flat
    places = as_complex(flat)
    rows = np.flatnonzero(np.abs(places[survey.start] - places[survey.end]) < 1e-3)
    rows = rows[
        (survey.kind[rows] != RISE) & (survey.sd[rows] < 1) & (survey.is_angle[rows] | (survey.value[rows] > 0.01))
    ]
    rows = rows[(survey.kind[rows] < SLOPE) | ~(np.abs(flat[survey.start[rows], 2] - flat[survey.end[rows], 2]) > 0.01)]
    return np.isin(np.arange(len(flat)), np.concatenate([survey.start[rows], survey.end[rows]]))


def _mean_sights(placement: Placement) -> Floats:
    survey, places = placement.survey, as_complex(placement.flat)
    lengths = np.abs(places[survey.end] - places[survey.start])
    ends = np.concatenate([survey.start, survey.end])
    total = np.bincount(ends, np.tile(np.nan_to_num(lengths), 2), len(places))
    return total / np.maximum(np.bincount(ends, np.tile(lengths > 0, 2), len(places)), 1)
