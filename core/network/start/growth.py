"""Placing points in the plane: in waves from the placed ones, and in local frames that are tied in afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Floats, Ints, Mask
from ...progress import Progress
from .bodies import Bodies, linked, rigid_bodies, without_repeats
from .fitting import polished, tied
from .graphs import members, parts
from .loci import MARGIN, Crossings, crossings
from .search import countable, searched
from .survey import (
    DIRECTION,
    DISTANCE,
    NORTH,
    Survey,
    as_complex,
    as_coordinates,
    discord,
    misclosures,
    nowhere,
    orientations,
)

_STRONG = 0.15  # sine of the angle between two loci
_LEAST_BODY = 4  # points; waves place smaller bodies as quickly
_WAVES_PER_POLISH, _WAVES_POLISHED = 3, 9
_MOST_FRAMES = 25  # that fail, in one gap
_ASSUMED_SIGHT = 1000.0  # m, where nothing gives a scale


@dataclass(frozen=True)
class _Frame:
    """Places relative to one another."""

    places: Array
    has_scale: bool
    has_hand: bool  # False where distances alone made it, so that its mirror image fits as well

    @property
    def size(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.places)))


def located(plane: Survey, places: Array, firm: Mask | None, progress: Progress) -> Array:
    """The places with all that directions and distances add. With `firm` None, circles are taken one by one."""
    plane, points = plane.around(np.isnan(places)).compact()
    found = places[points]
    if not np.isnan(found).any() or np.isnan(found).all():
        return places
    plane = without_repeats(plane if firm is None else linked(plane, np.where(firm[points], found, np.nan)))
    bodies = rigid_bodies(plane)
    while True:
        found = _grown(plane, bodies, found, True, progress)
        if not _bridge_gaps(plane, found, progress):
            break
    places = places.copy()
    places[points] = found
    return places


def free_shape(plane: Survey, count: int, progress: Progress) -> Array:
    """The largest figure that the observations make by themselves, turned by its azimuths if it has any."""
    plane = without_repeats(linked(plane, nowhere(count)))
    best = _Frame(nowhere(count), False, False)
    for frame in _frames(plane, np.ones(count, dtype=bool), progress):
        best = max(best, frame, key=lambda each: (each.size > 2 and each.has_scale, each.size))
    return best.places * np.exp(1j * np.nan_to_num(_azimuth_of(plane, best.places)))


def _grown(plane: Survey, bodies: Bodies, places: Array, has_north: bool, progress: Progress) -> Array:
    places, directions = places.copy(), plane.of(DIRECTION)
    reached = plane.reached(len(places))[:, 0]
    wave_of, wave = np.zeros(len(places), dtype=int), 0
    while (missing := np.isnan(places) & reached).any():
        progress.advance(1 - missing.mean())
        zero = _zeros(directions, places, plane.circles, has_north)
        if _attach(plane, bodies, places, zero):
            continue
        found = crossings(plane, places, zero)
        if not _accept(found, places, _sure(found)):
            if has_north and wave == 0 and _bridge_gaps(plane, places, progress):
                continue
            places = as_complex(searched(plane, as_coordinates(places), has_north, progress))
            if np.isnan(places[missing]).all() and not _accept(found, places, ~found.is_mirrored & found.is_crossing):
                break
        wave += 1
        wave_of[missing & ~np.isnan(places)] = wave
        if wave % _WAVES_PER_POLISH == 0:
            places = polished(plane, places, wave_of > max(wave - _WAVES_POLISHED, 0), has_north)
    return places


def _zeros(directions: Survey, places: Array, circles: int, has_north: bool) -> Floats:
    """The orientations of the circles that still sight a missing point."""
    is_open = np.zeros(circles, dtype=bool)
    is_open[directions.circle[directions.touching(np.isnan(places))]] = True
    is_open[NORTH] &= not has_north
    zero = orientations(directions.take(is_open[directions.circle]), places, circles)
    if has_north:
        zero[NORTH] = 0.0
    return zero


def _sure(found: Crossings) -> Mask:
    """Checked points go first: while they last, one that a blunder would misplace can gain a check."""
    clear = ~found.is_contested & (found.strength > _STRONG)
    return clear & found.is_checked if (clear & found.is_checked).any() else clear


def _accept(found: Crossings, places: Array, chosen: Mask) -> bool:
    places[found.point[chosen]] = found.place[chosen]
    return bool(chosen.any())


def _attach(plane: Survey, bodies: Bodies, places: Array, zero: Floats) -> bool:
    """Place the bodies that have two placed points, or one and an orientation."""
    size, placed = np.bincount(bodies.body), np.bincount(bodies.body, ~np.isnan(places[bodies.point]))
    first = np.cumsum(size) - size
    turn = zero[bodies.circle[first]]
    ready = (size >= _LEAST_BODY) & (placed < size) & (placed + ~np.isnan(turn) >= 2)
    is_changed = False
    for body in np.flatnonzero(ready)[np.argsort(-placed[ready], kind="stable")]:
        own = slice(first[body], first[body] + size[body])
        points = bodies.point[own]
        moved = tied(plane, places, points, bodies.place[own], True, turn[body])
        if moved is not None:
            places[points] = np.where(np.isnan(places[points]), moved, places[points])
            is_changed = True
    return is_changed


def _bridge_gaps(plane: Survey, places: Array, progress: Progress) -> bool:
    """Build a local frame in each gap between the placed points, and tie it to them."""
    wanted = countable(plane, as_coordinates(places))[:, 0]
    inner = wanted[plane.start] & wanted[plane.end]
    candidates = np.flatnonzero(wanted)
    is_changed = False
    for gap in members(parts(len(places), plane.start[inner], plane.end[inner])[candidates]):
        if len(gap) > 1:
            inside = np.zeros(len(places), dtype=bool)
            inside[candidates[gap]] = True
            rows, points = plane.around(inside).compact()
            options = (_tied_frame(rows, places[points], each) for each in _frames(rows, inside[points], progress))
            if (bridged := next((each for each in options if each is not None), None)) is not None:
                places[points], is_changed = bridged, True
    return is_changed


def _tied_frame(plane: Survey, places: Array, frame: _Frame) -> Array | None:
    points = np.flatnonzero(~np.isnan(frame.places))
    options = []
    for image in [frame.places] if frame.has_hand else [frame.places, frame.places.conj()]:
        moved = tied(plane, places, points, image[points], frame.has_scale, _azimuth_of(plane, image))
        if moved is None:
            return None
        options.append(places.copy())
        options[-1][points] = np.where(np.isnan(places[points]), moved, places[points])
    if frame.has_hand:
        return options[0]
    costs = [np.nansum(discord(misclosures(plane, as_coordinates(each)) / plane.sd)) for each in options]
    return options[int(np.argmin(costs))] if abs(costs[0] - costs[1]) > MARGIN else None


def _azimuth_of(plane: Survey, places: Array) -> float:
    """The azimuth of a local frame's north, or NaN."""
    return -float(orientations(plane.take((plane.kind == DIRECTION) & (plane.circle == NORTH)), places, 1)[0])


def _frames(plane: Survey, wanted: Mask, progress: Progress) -> Iterator[_Frame]:
    """Local frames, each grown from a seed with a wanted point that no earlier frame of its sort has reached."""
    bodies = rigid_bodies(plane)
    directions, distances = plane.of(DIRECTION), plane.of(DISTANCE)
    no_bodies = rigid_bodies(distances)
    sorts = (
        (_body_seed, plane, bodies, True, True),
        (_triangle_seed, distances, no_bodies, True, False),
        (_sight_seed, directions, no_bodies, False, True),
    )
    wanted = wanted & plane.reached(len(wanted))[:, 0]
    for seed_in, rows, own_bodies, has_scale, has_hand in sorts:
        left = wanted.copy()
        for _ in range(_MOST_FRAMES):
            seed = seed_in(rows, own_bodies, left)
            if seed is None:
                break
            places = nowhere(len(wanted))
            places[seed[0]] = seed[1]
            frame = _Frame(_grown(rows, own_bodies, places, False, progress), has_scale, has_hand)
            left &= np.isnan(frame.places)
            yield frame if has_scale else _scaled(frame, distances)
            if has_scale and has_hand and not left.any():
                return


def _scaled(frame: _Frame, distances: Survey) -> _Frame:
    lengths = np.abs(frame.places[distances.end] - frame.places[distances.start])
    if not (lengths > 0).any():
        return frame
    scale = np.median(distances.value[lengths > 0] / lengths[lengths > 0])
    return replace(frame, places=frame.places * scale, has_scale=True)


def _body_seed(_rows: Survey, bodies: Bodies, left: Mask) -> tuple[Ints, Array] | None:
    merit = np.bincount(bodies.body, left[bodies.point])
    if not merit.any():
        return None
    own = bodies.body == np.argmax(merit)
    return bodies.point[own], bodies.place[own]


def _sight_seed(directions: Survey, _bodies: Bodies, left: Mask) -> tuple[Ints, Array] | None:
    """A line between two stations, sighted from both ends if there is one."""
    rows = np.flatnonzero(directions.touching(left))
    if not len(rows):
        return None
    _, line, repeats = np.unique(directions.lines()[rows], return_inverse=True, return_counts=True)
    sights = np.bincount(directions.start, minlength=len(left))
    row = rows[
        np.lexsort((np.minimum(sights[directions.start[rows]], sights[directions.end[rows]]), repeats[line]))[-1]
    ]
    return np.array([directions.start[row], directions.end[row]]), np.array([0, _ASSUMED_SIGHT + 0j])


def _triangle_seed(distances: Survey, _bodies: Bodies, left: Mask) -> tuple[Ints, Array] | None:
    """The best shaped triangle at the point with most distances, or else one of its lines."""
    degree = np.bincount(np.concatenate([distances.start, distances.end]), minlength=len(left)) * left
    if not degree.any():
        return None
    apex = int(np.argmax(degree))
    own = distances.take((distances.start == apex) | (distances.end == apex))
    radius = np.full(len(left), np.nan)
    radius[own.start + own.end - apex] = own.value
    one, two = radius[distances.start], radius[distances.end]
    cosine = (one**2 + two**2 - distances.value**2) / (2 * one * two)
    if not (np.abs(cosine) < 1).any():
        return np.array([own.start[0], own.end[0]]), np.array([0, own.value[0] + 0j])
    base = int(np.nanargmin(np.abs(cosine)))
    corners = np.array([apex, distances.start[base], distances.end[base]])
    return corners, np.array([0, one[base], two[base] * np.exp(1j * np.arccos(cosine[base]))])
