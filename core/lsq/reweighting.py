"""New weights from the residuals: robust estimation and variance components. Both are steps of an iteration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .reliability import Reliability

_LEAST_WEIGHT = 1e-8  # a row never drops out, so the rank does not change
_LEAST_REDUNDANCY = 0.5


def huber(standardised: np.ndarray, limit: float = 1.5) -> np.ndarray:
    """Huber's weight factors. They converge from any start, but leave a blunder the pull of `limit` deviations."""
    return np.maximum(limit / np.fmax(np.abs(standardised), limit), _LEAST_WEIGHT)


def danish(standardised: np.ndarray, limit: float = 3.0) -> np.ndarray:
    """Weight factors that fall exponentially past `limit`, which silences a blunder. Start from Huber's solution."""
    return np.maximum(np.exp(1 - (np.fmax(np.abs(standardised), limit) / limit) ** 2), _LEAST_WEIGHT)


@dataclass(frozen=True, eq=False)
class VarianceComponents:
    """A value for each group of rows."""

    count: np.ndarray  # of used rows
    redundancy: np.ndarray
    square: np.ndarray  # the group's share of vᵀPv
    factor: np.ndarray  # what its variances should be multiplied by; NaN where it has too little redundancy to tell


def variance_components(reliability: Reliability, residuals: np.ndarray, groups: ArrayLike) -> VarianceComponents:
    """Förstner's estimate for the rows' `groups`, numbered from 0. Scale the weights and repeat until all are one."""
    labels, weights = np.asarray(groups, np.int64), reliability.weights
    redundancy = np.bincount(labels, reliability.redundancy)
    square = np.bincount(labels, residuals * (weights.matrix @ residuals))
    estimable = (redundancy >= _LEAST_REDUNDANCY) & (square > 0)
    count = np.bincount(labels[weights.used], minlength=len(square))
    return VarianceComponents(count, redundancy, square, square / np.where(estimable, redundancy, np.nan))
