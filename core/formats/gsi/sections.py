"""Levelling lines cut into sections between benchmarks.

The file does not say which points are benchmarks. A level counts its turning points up by itself, and the observer
types a name on reaching a benchmark; so a point that breaks the count is taken for one.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict

from ...errors import listed
from ...i18n import tr
from ...units import MM
from ..builder import NetworkBuilder
from .lines import Leg, Line
from .words import Names

_SD_PER_KM = 0.6 * math.sqrt(2) * MM  # of one run: the mean of two has the 0.6 mm that levelling takes by default
_SD_PER_SETUP = 0.2 * MM  # where the level has no distances
_SAME_HEIGHT = 0.02  # m; two visits to a benchmark agree better, and two turning points hardly ever do
_TURNING_POINT = re.compile(r"TP[-_.]?[0-9]*", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)([0-9]{1,16})")


def add_sections(lines: list[Line], builder: NetworkBuilder) -> None:
    """Add a row for each run of a section, and for each intermediate sight."""
    sides = [leg.end for line in lines for legs in line.side_legs.values() for leg in legs]
    taken = Names([*sides, *(point for line in lines for point in line.points)])
    marks = _benchmarks(lines)
    _name_counted_ends(lines, marks, taken, builder)
    for number, (line, names) in enumerate(zip(lines, marks), 1):
        points = line.points
        for place in sorted(_needed_turning_points(line, names)):
            names[place] = taken.unused(f"L{number}-{points[place]}")
        places = sorted(names)
        for first, last in zip(places, places[1:]):
            _add_section(names[first], names[last], line.legs[first:last], number, builder)
        for place, legs in line.side_legs.items():
            for leg in legs:
                _add_section(names[place], leg.end, [leg], number, builder)
        builder.notes.append(
            tr(
                "Levelling line {number}: {points}. Setups: {count}.",
                number=number,
                points=listed((names[place] for place in places), 20),
                count=len(line.legs),
            )
        )
    _hold_first_points(lines, builder)
    builder.notes.append(tr("Points that the level numbered by itself were taken for turning points."))
    builder.notes.append(
        tr("The file has no standard deviations. Each run was given 0.85 mm√km in sd_dh, which overrules SD_PER_KM.")
    )


def _benchmarks(lines: list[Line]) -> list[dict[int, str]]:
    """For each line, the names of its benchmarks by their place in it."""
    starts = {line.start for line in lines}
    uses = Counter(point for line in lines for point in line.points)
    marks = [{**_typed_points(line.points, starts), **_series_of_start(line.points, starts, uses)} for line in lines]
    # Benchmarks may be numbered in a row too. They show by their height when they are levelled again.
    visits = defaultdict(list)
    for index, (line, (part, heights)) in enumerate(zip(lines, _running_heights(lines, marks))):
        for place, (point, height) in enumerate(zip(line.points, heights)):
            visits[part, point].append((height, index, place))
    for (_, point), found in visits.items():
        typed = [height for height, index, place in found if place in marks[index]][:1]
        for height, index, place in found:
            if typed and abs(height - typed[0]) < _SAME_HEIGHT and not _is_standing(lines[index], place):
                marks[index][place] = point
    return marks


def _typed_points(points: list[str], starts: set[str]) -> dict[int, str]:
    """The start, and the points that are no part of a count."""
    names = {0: points[0]}
    counted = ""
    for place, point in enumerate(points[1:], 1):
        following = points[place + 1] if place + 1 < len(points) else ""
        carries_on = _follows(counted, point) or _follows(points[place - 1], point) or point == counted
        begins = (_follows(point, following) or point == following) and (place == 1 or point not in starts)
        is_first = point == "1" and (place == 1 or point not in starts)
        if carries_on or begins or (following and (is_first or _TURNING_POINT.fullmatch(point))):
            counted = point
        else:
            names[place] = point
    return names


def _series_of_start(points: list[str], starts: set[str], uses: Counter[str]) -> dict[int, str]:
    """BM2 and BM3 after a start at BM1: the level's own count does not begin at the name of the start."""
    names = {}
    for place, point in enumerate(points[1:] if points[0] not in ("0", "1") else [], 1):
        if not _follows(points[place - 1], point) or (uses[point] > 1 and point not in starts):
            break
        names[place] = point
    return names


def _follows(earlier: str, later: str) -> bool:
    first, second = _NUMBERED.fullmatch(earlier), _NUMBERED.fullmatch(later)
    return bool(first and second and first[1] == second[1] and int(first[2]) + 1 == int(second[2]))


def _running_heights(lines: list[Line], marks: list[dict[int, str]]) -> list[tuple[int, list[float]]]:
    """For each line, the first line that it hangs on, and the heights of its points above the start of that."""
    known: dict[str, tuple[int, float]] = {}
    result = []
    for index, (line, names) in enumerate(zip(lines, marks)):
        heights = [0.0]
        for leg in line.legs:
            heights.append(heights[-1] + leg.dh)
        tie = next((place for place, name in names.items() if name in known), 0)
        part, height = known.get(names[tie], (index, 0.0))
        heights = [each + height - heights[tie] for each in heights]
        for place, name in names.items():
            known.setdefault(name, (part, heights[place]))
        result.append((part, heights))
    return result


def _is_standing(line: Line, place: int) -> bool:
    """Whether a point has the name of the one before it, as when a count begins at the name of the start."""
    return place > 0 and line.legs[place - 1].end == (line.legs[place - 2].end if place > 1 else line.start)


def _name_counted_ends(lines: list[Line], marks: list[dict[int, str]], taken: Names, builder: NetworkBuilder) -> None:
    """A line may end on a running number. It joins the line that starts there next, and no other."""
    used = {name for names in marks for name in names.values()}
    for index, (line, names) in enumerate(zip(lines, marks)):
        if len(line.legs) in names:
            continue
        last = line.legs[-1]
        if any(following.start == last.end for following in lines[index + 1 : index + 2]):
            names[len(line.legs)] = last.end
            continue
        name = taken.unused(f"L{index + 1}-{last.end}") if last.end in used else last.end
        names[len(line.legs)] = name
        used.add(name)
        builder.warn(
            last.line,
            tr("The line ends on the running number {point}. If that is a benchmark, give it its name.", point=name),
        )


def _needed_turning_points(line: Line, names: dict[int, str]) -> set[int]:
    """Those from which intermediate sights were taken, and one in each stretch that returns to its start."""
    needed = set(line.side_legs) - set(names)
    places = sorted({*names, *needed})
    for first, last in zip(places, places[1:]):
        if first in names and names[first] == names.get(last) and last - first > 1:
            needed.add((first + last) // 2)
    return needed


def _add_section(start: str, end: str, legs: list[Leg], number: int, builder: NetworkBuilder) -> None:
    if start == end:
        builder.warn(legs[0].line, tr("A sight from a point to itself was left out."))
        return
    builder.point(start)
    builder.point(end)
    length = math.fsum(leg.length for leg in legs)
    sd = _SD_PER_SETUP * math.sqrt(len(legs)) if math.isnan(length) else _SD_PER_KM * math.sqrt(length / 1000)
    dh = math.fsum(leg.dh for leg in legs)
    builder.observe(
        legs[0].line, start, end, dh=round(dh, 7), sd_dh=sd, length=round(length, 5), setups=len(legs), run=number
    )


def _hold_first_points(lines: list[Line], builder: NetworkBuilder) -> None:
    """Fix one start in each connected part at the height that was entered, so that the file adjusts as it is."""
    neighbours = defaultdict(list)
    for row in builder.observations:
        neighbours[row["from"]].append(row["to"])
        neighbours[row["to"]].append(row["from"])
    reached: set[str] = set()
    held = []
    # Zero is the level's default, so any other height is the better one to hold.
    for line in sorted(lines, key=lambda line: not abs(line.start_height) > 0):
        if line.start not in neighbours:
            continue
        if abs(line.start_height) > 0:
            builder.point(line.start).setdefault("height", line.start_height)
        if line.start in reached:
            continue
        point = builder.point(line.start)
        point.update(height=point.get("height", 0.0), fix="h")
        held.append(f"{line.start} ({point['height']:.4f} m)")
        waiting = [line.start]
        while waiting:
            fresh = set(neighbours[waiting.pop()]) - reached
            reached |= fresh
            waiting.extend(fresh)
    if held:
        builder.notes.append(
            tr("Fixed at the start height in the file: {points}. Enter the true heights there.", points=listed(held))
        )
