"""A total station's faces and rounds, reduced to one row for each target of a set."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from statistics import fmean

from ...i18n import tr
from ...units import ARCSECOND, GON, MM, PPM
from ..builder import NetworkBuilder, Row
from .setups import is_at, place
from .stations import Setup, Sight
from .words import Names

# The file has no standard deviations. These are for one round with an ordinary instrument.
_SD_DIRECTION, _SD_ZENITH = 3 * ARCSECOND, 5 * ARCSECOND
_SD_DISTANCE, _SD_DISTANCE_SCALE = 2 * MM, 2 * PPM
_SD_CENTRING, _SD_HEIGHTS = 1 * MM, 2 * MM
# Pointings that differ by more than these were not to one point with one setting of the circle.
_SAME_DIRECTION, _SAME_ZENITH, _SAME_POINT = 0.1 * GON, 1.0 * GON, 0.1
_SAME_AIM = 0.02 * GON  # the two faces of one direction agree better
_MEMORY = 100  # sights that one is compared with; it bounds the work on a file whose points all have one name

_Pointings = dict[str, list[Sight]]  # by target


def add_sets(setups: list[Setup], builder: NetworkBuilder) -> None:
    names = {setup.station for setup in setups} | {sight.target for setup in setups for sight in setup.sights}
    targets = _Targets(Names([*names, *builder.points]), builder)
    set_counts: dict[str, int] = defaultdict(int)
    for setup in setups:
        sights = [targets.identified(setup.station, sight) for sight in targets.uncounted(setup)]
        for pointings in _merged(_circle_settings(sights, targets)):
            set_counts[setup.station] += 1
            for group in pointings.values():
                _add_target(setup, set_counts[setup.station], group, builder)
    if setups:
        builder.notes.append(
            tr("The instrument has applied the prism constant and ppm, so the rows have corrected = 1.")
        )
        builder.notes.append(
            tr(
                "The file has no standard deviations. A round was given 3″ in direction, 5″ in zenith angle and "
                "2 mm + 2 ppm in distance, with 1 mm for centring and 2 mm for the heights."
            )
        )


class _Targets:
    """Tells apart the points that share a name, as they do when a running number starts again."""

    def __init__(self, taken: Names, builder: NetworkBuilder) -> None:
        self.taken, self.builder = taken, builder
        self.seen: dict[tuple[str, str], list[Sight]] = defaultdict(list)
        self.aims: dict[str, list[Sight]] = defaultdict(list)  # by station: the first sight of each direction

    def uncounted(self, setup: Setup) -> list[Sight]:
        """The sights of a setup. Where the point number ran on during rounds, each direction gets one name again."""
        sights, aims = list(setup.sights), self.aims[setup.station]
        uses, by_aim = Counter(sight.target for sight in sights), defaultdict(list)
        for index, sight in enumerate(sights):
            if math.isnan(sight.level_distance):
                aim = next((each for each in aims[-_MEMORY:] if _is_aimed_alike(sight, each)), sight)
                aims.extend([sight] if aim is sight else [])
                by_aim[aim.line, aim.target].append(index)
        message = tr("The point number ran on during rounds. These sights were named as the first of their direction.")
        for (_, name), indices in by_aim.items():
            if len(_faces([sights[index] for index in indices])) < 2:
                continue
            for index in indices:
                target = sights[index].target
                if target != name and target.isdigit() and uses[target] == 1:
                    self.builder.warn(sights[index].line, message)
                    sights[index] = sights[index]._replace(target=name)
        return sights

    def identified(self, station: str, sight: Sight) -> Sight:
        earlier = self.seen[station, sight.target]
        for index, other in enumerate(earlier):
            # Once a name has stood for two points, an equal distance is no longer enough.
            if _may_be_one_point(sight, other) and not (len(earlier) > 1 and _is_turned(_turn(sight, other), sight)):
                sight = sight._replace(target=other.target)
                earlier[index] = other if math.isnan(sight.level_distance) else sight
                return sight
        if sight.target == station:
            sight = sight._replace(target=self.taken.unused(station))
            message = tr(
                "Station {station} sights a point of its own name, so one of the names is wrong. "
                "The target was named {target}.",
                station=station,
                target=sight.target,
            )
            self.builder.warn(sight.line, message)
        elif earlier:
            sight = self.renamed(sight)
        earlier.append(sight)
        del earlier[1:-_MEMORY]
        return sight

    def renamed(self, sight: Sight) -> Sight:
        message = tr(
            "An earlier sight of this name went to another place. This point's name was given a suffix, as _2."
        )
        self.builder.warn(sight.line, message)
        return sight._replace(target=self.taken.unused(sight.target))


def _may_be_one_point(first: Sight, second: Sight) -> bool:
    gap = abs(first.level_distance - second.level_distance)
    if math.isnan(gap):
        return first.ht != second.ht or not abs(_zenith(first) - _zenith(second)) > _SAME_ZENITH
    return gap < _SAME_POINT


def _is_aimed_alike(first: Sight, second: Sight) -> bool:
    return abs(_turn(first, second)) < _SAME_AIM and abs(_zenith(first) - _zenith(second)) < _SAME_ZENITH


def _zenith(sight: Sight) -> float:
    """In face I."""
    return math.tau - sight.zenith if sight.zenith > math.pi else sight.zenith


def _turn(sight: Sight, reference: Sight) -> float:
    """The direction of a sight less that of another, whatever their faces."""
    difference = sight.direction - reference.direction
    if math.isnan(sight.zenith + reference.zenith):
        return math.remainder(difference, math.pi)
    return math.remainder(difference + math.pi * ((sight.zenith > math.pi) != (reference.zenith > math.pi)), math.tau)


def _is_turned(turn: float, sight: Sight) -> bool:
    reach = sight.level_distance
    return abs(turn) > max(_SAME_DIRECTION, _SAME_POINT / 2 / reach if reach > 0 else 0.0)


def _circle_settings(sights: list[Sight], targets: _Targets) -> list[_Pointings]:
    """Cut a setup where the circle was turned, which shows in the next sight to a known target."""
    settings: list[_Pointings] = [{}]
    for index, sight in enumerate(sights):
        current = settings[-1]
        if sight.target in current and _is_turned(_turn(sight, current[sight.target][0]), sight):
            following = sights[index + 1 : index + _MEMORY]
            witness = next((each for each in following if each.target in current and each.target != sight.target), None)
            if witness and not _is_turned(_turn(witness, current[witness.target][0]), witness):
                sight = targets.renamed(sight)
            elif not witness and sight.target != next(iter(current)):
                # A circle is set on the first target, so this is more likely another point.
                sight = targets.renamed(sight)
            else:
                settings.append({})
        settings[-1].setdefault(sight.target, []).append(sight)
    return settings


def _merged(settings: list[_Pointings]) -> list[_Pointings]:
    """Rounds to the same targets, each turned onto the first by their mean difference, make one set."""
    sets: list[_Pointings] = []
    for pointings in settings:
        if not sets or pointings.keys() != sets[-1].keys():
            sets.append(pointings)
            continue
        turns = [_direction(pointings[target]) - _direction(group) for target, group in sets[-1].items()]
        turn = _mean_angle([each for each in turns if not math.isnan(each)])
        for target, group in pointings.items():
            sets[-1][target] += [sight._replace(direction=sight.direction - turn) for sight in group]
    return sets


def _mean_angle(angles: list[float]) -> float:
    if not angles:
        return math.nan
    return angles[0] + fmean(math.remainder(angle - angles[0], math.tau) for angle in angles)


def _faces(group: list[Sight]) -> list[list[Sight]]:
    """The pointings of each face that was used. Without zenith angles, the direction tells the face."""
    faces = defaultdict(list)
    for sight in group:
        opposite = math.cos(sight.direction - group[0].direction) < 0
        faces[opposite if math.isnan(sight.zenith) else sight.zenith > math.pi].append(sight)
    return list(faces.values())


def _face_mean(values_by_face: list[list[float]]) -> float:
    """Each face counts alike, so that collimation and index errors cancel."""
    measured = [[value for value in values if not math.isnan(value)] for values in values_by_face]
    means = [fmean(values) for values in measured if values]
    return fmean(means) if means else math.nan


def _direction(group: list[Sight]) -> float:
    """In face I."""
    first = next((sight for sight in group if not math.isnan(sight.direction)), None)
    if first is None:
        return math.nan
    mean_turn = _face_mean([[_turn(sight, first) for sight in face] for face in _faces(group)])
    return (first.direction - math.pi * (first.zenith > math.pi) + mean_turn) % math.tau


def _add_target(setup: Setup, set_number: int, group: list[Sight], builder: NetworkBuilder) -> None:
    """One row, and one more without a direction for each further target height."""
    by_height = defaultdict(list)
    for sight in group:
        by_height[sight.ht].append(sight)
    reach = _face_mean([[sight.level_distance for sight in group]])
    for index, (ht, sights) in enumerate(by_height.items()):
        first = sights[0]
        values = _vertical_values(sights, reach)
        if index == 0:
            values["direction"] = _direction(group)
            values["sd_direction"] = _angular_sd(_SD_DIRECTION, _SD_CENTRING, _rounds(group), reach)
        kinds = [kind for kind in values if not kind.startswith("sd_") and not math.isnan(values[kind])]
        if not kinds:
            builder.warn(first.line, tr("A record without a measured value was left out."))
            continue
        row = builder.observe(first.line, setup.station, first.target, set=set_number)
        row.update({name: values[name] for kind in kinds for name in (kind, f"sd_{kind}")})
        hi = next((each for each in (first.hi, setup.hi) if not math.isnan(each)), 0.0)
        row.update(hi=hi, ht=ht, rounds=_rounds(sights), corrected=1)
        builder.point(first.target)
        if is_at(first, setup.position):
            place(builder, first.target, first.position)


def _rounds(group: list[Sight]) -> int:
    """A round is a pointing in each face. Repeats in one face leave its errors, and count as one."""
    faces = _faces(group)
    return min(map(len, faces)) if len(faces) == 2 else 1


def _vertical_values(sights: list[Sight], reach: float) -> Row:
    """The zenith angle and the distance, each with its standard deviation."""
    faces = _faces(sights)
    zenith = _face_mean([[_zenith(sight) for sight in face] for face in faces])
    slope = _face_mean([[sight.slope_distance for sight in face] for face in faces])
    level = _face_mean([[sight.distance for sight in face] for face in faces])
    values = {"zenith": zenith, "sd_zenith": _angular_sd(_SD_ZENITH, _SD_HEIGHTS, _rounds(sights), reach)}
    # The instrument derives the horizontal distance and the rise, so they count only in place of what it measured.
    use_level = math.isnan(slope) or (math.isnan(zenith) and not math.isnan(level))
    kind, distance = ("distance", level) if use_level else ("slope_distance", slope)
    values[kind] = round(distance, 7)
    values[f"sd_{kind}"] = math.hypot(_SD_DISTANCE + _SD_DISTANCE_SCALE * distance, _SD_CENTRING)
    if math.isnan(zenith):
        values["dh"] = _face_mean([[sight.rise for sight in face] for face in faces])
        values["sd_dh"] = math.hypot(_SD_ZENITH * distance, _SD_HEIGHTS)
    return values


def _angular_sd(of_round: float, at_target: float, rounds: int, reach: float) -> float:
    return math.hypot(of_round / math.sqrt(rounds), at_target / reach if reach > 0 else 0.0)
