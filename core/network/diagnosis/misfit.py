"""Comparing how well two readings of the same input fit together."""

from __future__ import annotations

import numpy as np

from ..start import Placement
from ..start.survey import GROSS

# Misclosures in the start values' standard deviations: about 0.1 % and 10 % of a sight
POOR, WILD = 10.0, 1000.0


def misfits(placement: Placement, limit: float) -> int:
    return int(np.count_nonzero(np.abs(placement.scaled) > limit))


def fits_better(trial: Placement, present: Placement) -> bool:
    """Whether the trial removes so many misclosures that chance cannot account for it."""
    rows, present_rows = (np.count_nonzero(~np.isnan(each.scaled)) for each in (trial, present))
    if rows < 0.9 * present_rows:
        return False
    if misfits(trial, POOR) == 0 and misfits(present, 2 * POOR) > 0:
        return True
    # The coarser the limit, the more misclosures must vanish: it lets poor approximations pass, and chance too.
    return any(
        misfits(present, limit) >= max(least, 4 * misfits(trial, limit)) and misfits(trial, limit) <= 0.2 * rows
        for limit, least in ((POOR, 6), (GROSS, 4), (WILD, max(8, 0.2 * rows)))
    )
