"""The Cholesky factor's storage, and substitution through it.

A front's panel has a line for each of its own and its border's positions, and a column for each of its own. Its two
halves, transposed, are R₁₁ and R₁₂ of N = RᵀR in Fortran order, so LAPACK works on them in place.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from .structure import Front


class Panel(NamedTuple):
    own: slice
    border: np.ndarray
    triangle: np.ndarray  # R₁₁; what lies below the diagonal means nothing
    coupling: np.ndarray  # R₁₂

    def forward(self, values: np.ndarray) -> np.ndarray:
        """This front's step in solving Rᵀy = values, in place. Returns its part of y."""
        part = values[self.own]
        blas.dtrsm(1.0, self.triangle, part.T, 1, 0, 0, 0, 1)
        if len(self.border):
            values[self.border] -= blas.dgemm(1.0, part.T, self.coupling).T
        return part

    def backward(self, values: np.ndarray) -> None:
        """This front's step in solving Rx = values, in place."""
        part = values[self.own].T
        if len(self.border):
            blas.dgemm(-1.0, values.take(self.border, axis=0).T, self.coupling, 1.0, part, 0, 1, 1)
        blas.dtrsm(1.0, self.triangle, part, 1, 0, 1, 0, 1)


def lines_of(front: Front, storage: np.ndarray) -> np.ndarray:
    """A front's share of the storage."""
    own = front.stop - front.start
    return storage[front.offset : front.offset + own * (own + len(front.border))].reshape(-1, own)


def panel_of(front: Front, lines: np.ndarray) -> Panel:
    own = front.stop - front.start
    return Panel(slice(front.start, front.stop), front.border, lines[:own].T, lines[own:].T)
