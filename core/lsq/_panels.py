"""The Cholesky factor's storage, and substitution through it.

A front's panel has a line for each of its own and its border's positions, and a column for each of its own. Its two
halves, transposed, are R₁₁ and R₁₂ of N = RᵀR in Fortran order, so LAPACK works on them in place.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from .structure import Front

RIGHT = 1  # BLAS: the triangle stands on the right


class Panel(NamedTuple):
    own: slice
    border: np.ndarray
    triangle: np.ndarray  # R₁₁
    coupling: np.ndarray  # R₁₂

    def forward(self, values: np.ndarray) -> None:
        """This front's step in solving Rᵀy = values, in place."""
        part = values[self.own]
        blas.dtrsm(1.0, self.triangle, part.T, side=RIGHT, overwrite_b=True)
        if len(self.border):
            values[self.border] -= blas.dgemm(1.0, part.T, self.coupling).T

    def backward(self, values: np.ndarray) -> None:
        """This front's step in solving Rx = values, in place."""
        part = values[self.own].T
        if len(self.border):
            blas.dgemm(
                -1.0, values.take(self.border, axis=0).T, self.coupling, 1.0, part, trans_b=True, overwrite_c=True
            )
        blas.dtrsm(1.0, self.triangle, part, side=RIGHT, trans_a=True, overwrite_b=True)


def matching_blocks(
    child: Front, lines: np.ndarray, outer: np.ndarray, square: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Views of the same entries in a parent and its child, which cover the lower triangle on the child's border.

    The parent's matrix is its `lines` and, on its border, `outer`. The child's is `square`. It needs `child.runs`.
    """
    own = lines.shape[1]
    for index, (left, right, column) in enumerate(child.runs):
        matrix, shift = (lines, 0) if column < own else (outer, own)
        columns = slice(column - shift, column - shift + right - left)
        for top, bottom, row in child.runs[index:]:
            yield matrix[row - shift : row - shift + bottom - top, columns], square[top:bottom, left:right]


def lines_of(front: Front, storage: np.ndarray) -> np.ndarray:
    """A front's share of the storage."""
    own = front.stop - front.start
    return storage[front.offset : front.offset + own * (own + len(front.border))].reshape(-1, own)


def panel_of(front: Front, lines: np.ndarray) -> Panel:
    own = front.stop - front.start
    return Panel(slice(front.start, front.stop), front.border, lines[:own].T, lines[own:].T)
