"""The kinds of observed values. A new kind is a file here and an entry in `KINDS`."""

from __future__ import annotations

from .angle import ANGLE
from .azimuth import ASTRONOMIC_AZIMUTH, AZIMUTH
from .direction import DIRECTION
from .distance import DISTANCE
from .height_difference import HEIGHT_DIFFERENCE
from .kind import Kind
from .position import GEOCENTRIC_POSITION, LOCAL_POSITION
from .slope_distance import SLOPE_DISTANCE
from .vector import VECTOR
from .zenith import VERTICAL_ANGLE, ZENITH

KINDS: tuple[Kind, ...] = (
    *(DIRECTION, ANGLE, AZIMUTH, ASTRONOMIC_AZIMUTH, DISTANCE, SLOPE_DISTANCE, ZENITH, VERTICAL_ANGLE),
    *(HEIGHT_DIFFERENCE, *VECTOR, *LOCAL_POSITION, *GEOCENTRIC_POSITION),
)
NAMES = tuple(kind.name for kind in KINDS)


def codes_of(*names: str) -> list[int]:
    """The indices in `KINDS` of the kinds with these columns."""
    return [NAMES.index(name) for name in names]
