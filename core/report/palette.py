"""The colours and the enlargement that maps and reports share. The colours stay apart for colour-blind readers."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

INK = "#1f2933"
MUTED = "#9aa5b1"
GOOD = "#1a8f6b"
DOUBTFUL = "#e69f00"
BAD = "#d7301f"
NEW = "#0b6fb8"
ELLIPSE = "#0b6fb8"
ARROW = "#8e44ad"
UP, DOWN = "#f0a202", "#5e3c99"  # a change of height
_LARGEST_SHARE = 0.5  # of the map, for the largest shape


def suitable_enlargement(extent: float, sizes: Floats, count: int | None = None) -> float:
    """A factor of 1, 2 or 5 times a power of ten that makes shapes of `sizes` visible on a map `extent` wide.

    The more shapes there are (`count`, if `sizes` is only a sample), the smaller each is drawn.
    """
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes) or not extent > 0:
        return 1.0
    wanted = extent * min(0.07, 0.35 / np.sqrt(count or len(sizes))) / np.percentile(sizes, 90)
    return max(round_number(float(min(wanted, _LARGEST_SHARE * extent / sizes.max()))), 1.0)


def round_number(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20 … that does not exceed a positive value."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(max(step * power for step in (1, 2, 5) if step * power <= value * (1 + 1e-9)))
