"""A digital level's records, gathered into setups and levelling lines."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from ...i18n import tr
from ...units import MM
from ..builder import NetworkBuilder
from .words import CODE, POINT_ID, Record, report_other_words

_BACK, _FORE, _SIDE = (331, 335), (332, 336), (330, 333, 334)
_DISTANCE, _HEIGHT, _TOTAL_LENGTH = 32, 83, 574
# Station differences, distance balance, setting-out differences, and the count and spread of repeated readings.
_STATISTICS = (374, 390, 391, 392, 571, 572, 573)
_KNOWN = frozenset([POINT_ID, _DISTANCE, _HEIGHT, _TOTAL_LENGTH, *_BACK, *_FORE, *_SIDE, *_STATISTICS])
_DOUBLE_METHODS = ("2", "4")  # BFFB and alternating BFFB; 1 and 3 are BF and alternating BF
_COLLIMATION_METHOD = "10"
_COLLIMATION_POINTS = {"A1", "B1", "B2", "A2"}
_LENGTH_AGREEMENT = 0.1  # m, for one setup


class Reading(NamedTuple):
    line: int
    point: str
    staff: float
    distance: float  # NaN if it was not measured
    last_digit: float


class Leg(NamedTuple):
    """From the back sight of one setup to its fore sight, or to an intermediate sight."""

    line: int
    end: str
    dh: float
    length: float


@dataclass
class Line:
    """Setups in a row: each begins on the point where the one before it ended."""

    start: str
    start_height: float
    legs: list[Leg] = field(default_factory=list)
    side_legs: dict[int, list[Leg]] = field(default_factory=dict)  # by the number of legs before their back sight

    @property
    def points(self) -> list[str]:
        return [self.start, *(leg.end for leg in self.legs)]


def is_from_level(records: list[Record]) -> bool:
    return any(record.has(*_BACK, *_FORE, *_SIDE) for record in records)


def read_lines(records: list[Record], builder: NetworkBuilder) -> list[Line]:
    reader = _LineReader(builder)
    for record in records:
        reader.take(record)
    reader.close_setup()
    return [line for line in reader.lines if line.legs or line.side_legs]


@dataclass
class _Setup:
    readings: dict[int, Reading] = field(default_factory=dict)  # by word, in the order of measurement
    sides: list[Reading] = field(default_factory=list)
    result: Record | None = None  # the level's own height and length at the fore sight

    def of(self, words: tuple[int, ...]) -> list[Reading]:
        return [reading for word, reading in self.readings.items() if word in words]

    @property
    def is_whole(self) -> bool:
        return bool(self.of(_BACK) and self.of(_FORE))

    def leg_to(self, sights: list[Reading]) -> Leg:
        backs = self.of(_BACK)
        dh = fmean(back.staff for back in backs) - fmean(sight.staff for sight in sights)
        length = fmean(back.distance for back in backs) + fmean(sight.distance for sight in sights)
        return Leg(backs[0].line, sights[-1].point, dh, length)

    def forget_from(self, word: int) -> None:
        """Drop a reading that is to be repeated, and those after it."""
        while word in self.readings:
            self.readings.popitem()
        self.result = None


class _LineReader:
    """A setup stays open until the next begins, since the observer may still go back and repeat it."""

    def __init__(self, builder: NetworkBuilder) -> None:
        self.builder = builder
        self.lines: list[Line] = []
        self.line: Line | None = None
        self.method = ""
        self.setup = _Setup()
        self.own_height = self.own_length = math.nan  # the level's running sums

    def take(self, record: Record) -> None:
        if record.has(CODE):
            self._take_code(record)
        elif not record.has(POINT_ID):
            self.builder.warn(record.line, tr("A record without a point number was left out."))
        else:
            report_other_words(record, _KNOWN, self.builder)
            for word in record.words:
                if word in _BACK + _FORE + _SIDE:
                    self._take_reading(record, word)
            if record.has(_HEIGHT, _TOTAL_LENGTH) and not record.has(*_BACK, *_SIDE):
                self._take_height(record)

    def close_setup(self) -> None:
        setup, self.setup = self.setup, _Setup()
        readings = list(setup.readings.values())
        if self.method == _COLLIMATION_METHOD or {reading.point for reading in readings} == _COLLIMATION_POINTS:
            self._leave_out(readings + setup.sides, tr("A test of the line of sight was left out."))
            return
        unfinished = tr("An unfinished setup was left out.")
        if not setup.of(_BACK):
            self._leave_out(readings, unfinished)
            self._leave_out(setup.sides, tr("A reading without a back sight was left out."))
            return
        line = self._line_from(setup.of(_BACK)[-1])
        if setup.sides:
            line.side_legs.setdefault(len(line.legs), []).extend(setup.leg_to([side]) for side in setup.sides)
        if setup.is_whole and (self._is_finished(setup) or setup.result):
            line.legs.append(self._checked(setup))
        elif setup.of(_FORE) or not setup.sides:
            self._leave_out(readings, unfinished)

    def _take_code(self, record: Record) -> None:
        code = record.text(CODE)
        argument = code[1:].lstrip(".")
        if code.startswith("?"):
            self.close_setup()
            self.line, self.method = None, argument
        elif code.startswith("!") and argument in map(str, _BACK + _FORE):
            self.setup.forget_from(int(argument))
        elif code.startswith("!") and argument in map(str, _SIDE):
            del self.setup.sides[-1:]
        else:
            self.builder.warn(record.line, tr("The code block '{code}' was left out.", code=code[:20]))

    def _take_reading(self, record: Record, word: int) -> None:
        distance = record.length(_DISTANCE) or math.nan
        reading = Reading(record.line, record.text(), record.length(word), abs(distance), record.last_digit(word))
        if math.isnan(reading.staff):
            self.builder.warn(record.line, tr("A record without a measured value was left out."))
            return
        if word in _SIDE:
            self.setup.sides.append(reading)
            return
        earlier = self.setup.readings.get(word)
        if self.setup.result or (earlier and (self._is_finished(self.setup) or self.setup.sides)):
            self.close_setup()
        elif earlier:
            self.builder.warn(earlier.line, tr("A reading was made again. The later one was taken."))
            self.setup.forget_from(word)
        self.setup.readings[word] = reading

    def _take_height(self, record: Record) -> None:
        setup, point = self.setup, record.text()
        if setup.sides and setup.sides[-1].point == point and not record.has(_TOTAL_LENGTH):
            return
        if setup.is_whole and not setup.result and setup.of(_FORE)[-1].point == point:
            setup.result = record
            return
        self.close_setup()
        self._begin_line(point, record.length(_HEIGHT))

    def _is_finished(self, setup: _Setup) -> bool:
        if len(setup.readings) == 2 and self.method in _DOUBLE_METHODS:
            return False
        return setup.is_whole and len(setup.of(_BACK)) == len(setup.of(_FORE))

    def _begin_line(self, point: str, height: float) -> Line:
        self.line = Line(point, height)
        self.lines.append(self.line)
        self.own_height, self.own_length = height, 0.0
        return self.line

    def _line_from(self, back: Reading) -> Line:
        """The line that a back sight carries on, or a new one."""
        if self.line is not None:
            reached = self.line.legs[-1].end if self.line.legs else self.line.start
            if reached == back.point:
                return self.line
            if self.line.legs:
                self.builder.warn(back.line, tr("The back sight is not the last fore sight, so a new line begins."))
        line = self._begin_line(back.point, math.nan)
        self.own_length = math.nan
        return line

    def _checked(self, setup: _Setup) -> Leg:
        """The leg of a setup, compared with the step in the level's own sums.

        Those come from unrounded readings, so they are taken where they agree and have as many digits.
        """
        leg, result = setup.leg_to(setup.of(_FORE)), setup.result
        height = result.length(_HEIGHT) if result else math.nan
        total = result.length(_TOTAL_LENGTH) if result else math.nan
        own_dh, own_length = height - self.own_height, total - self.own_length
        self.own_height, self.own_length = height, total
        if result is None:
            return leg
        if not math.isnan(own_dh):
            last_digit = max(reading.last_digit for reading in setup.readings.values())
            if abs(own_dh - leg.dh) > 2 * max(last_digit, result.last_digit(_HEIGHT)):
                message = tr(
                    "The readings differ by {difference} mm from the level's own height. The readings were taken.",
                    difference=f"{(leg.dh - own_dh) / MM:.2f}",
                )
                self.builder.warn(result.line, message)
            elif result.last_digit(_HEIGHT) <= last_digit:
                leg = leg._replace(dh=own_dh)
        if abs(own_length - leg.length) > _LENGTH_AGREEMENT:
            self.builder.warn(result.line, tr("The sights differ from the level's own length. The sights were taken."))
        elif own_length > 0:
            leg = leg._replace(length=own_length)
        return leg

    def _leave_out(self, readings: list[Reading], reason: str) -> None:
        for reading in readings:
            self.builder.warn(reading.line, reason)
