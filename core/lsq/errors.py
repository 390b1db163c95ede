"""Faults that the solver finds. Each carries indices, so that the caller can name rows and points."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..i18n import tr


class NotPositiveDefinite(InputError):
    """The covariance of the observations `rows` is impossible."""

    def __init__(self, rows: np.ndarray) -> None:
        super().__init__(tr("A covariance matrix is not positive definite. Check its variances and covariances."))
        self.rows = rows


class NotFinite(InputError):
    """The equations `rows` hold an infinite or undefined number."""

    def __init__(self, rows: np.ndarray) -> None:
        super().__init__(tr("An observation equation cannot be computed. Check the values and the coordinates."))
        self.rows = rows


class DatumTooWeak(InputError):
    """The unknowns chosen for a free datum leave `unknowns` free to move."""

    def __init__(self, unknowns: np.ndarray) -> None:
        super().__init__(tr("The datum points do not fix the network. Choose more of them, further apart."))
        self.unknowns = unknowns
