"""Critical values and the global test. `alpha` is the probability of a false alarm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


@dataclass(frozen=True)
class GlobalTest:
    """The two-sided test of vᵀPv against χ². Without redundancy its numbers are NaN and it has not passed."""

    chi_square: float
    dof: int
    sigma0: float  # a posteriori / a priori
    lower: float  # the limits of `sigma0`
    upper: float

    @property
    def passed(self) -> bool:
        return bool(self.lower <= self.sigma0 <= self.upper)


def global_test(chi_square: float, dof: int, alpha: float = 0.05) -> GlobalTest:
    """Test whether the residuals are as large as the standard deviations promise."""
    if dof <= 0:
        return GlobalTest(chi_square, dof, np.nan, np.nan, np.nan)
    sigma0, lower, upper = np.sqrt(
        np.array([max(chi_square, 0), *special.chdtri(dof, [1 - alpha / 2, alpha / 2])]) / dof
    )
    return GlobalTest(chi_square, dof, float(sigma0), float(lower), float(upper))


def critical_w(alpha: float = 0.001) -> float:
    """The limit of |w|."""
    return float(-special.ndtri(alpha / 2))


def critical_tau(dof: int, alpha: float = 0.001) -> float:
    """The limit of |τ| (Pope 1976). With one degree of freedom every |τ| is one, so there is none."""
    return float(np.sqrt(critical_block(1, alpha, dof)))


def critical_block(size: ArrayLike, alpha: float = 0.001, dof: int | None = None) -> np.ndarray:
    """The limit of a block's statistic with `size` degrees of freedom, infinite where there is no test.

    With the adjustment's `dof`, it is the limit of the statistic divided by σ₀² a posteriori.
    """
    sizes = np.asarray(size, float)
    if dof is None:
        return np.where(sizes > 0, special.chdtri(np.maximum(sizes, 1), alpha), np.inf)
    share = special.betaincinv(np.maximum(sizes, 1) / 2, np.maximum(dof - sizes, 1) / 2, 1 - alpha)
    return np.where((sizes > 0) & (dof > sizes), dof * share, np.inf)


def alpha_for_each(alpha: float, count: int) -> float:
    """The level of one test that gives `count` independent tests the level `alpha` together (Šidák)."""
    return float(-np.expm1(np.log1p(-alpha) / max(count, 1)))


def noncentrality(alpha: float = 0.001, power: float = 0.8, size: int = 1) -> float:
    """Baarda's λ₀: the mean that a bias must add to a χ² statistic to be found with the probability `power`."""
    return float(special.chndtrinc(special.chdtri(size, alpha), size, 1 - power))


def confidence_scale(probability: float = 0.95, dimensions: int = 2, dof: int | None = None) -> float:
    """What enlarges a standard interval, ellipse or ellipsoid to hold the truth with `probability`.

    Give `dof` if the standard deviations are scaled by σ₀ a posteriori.
    """
    if not dof:
        return float(np.sqrt(special.chdtri(dimensions, 1 - probability)))
    return float(np.sqrt(dimensions * special.fdtri(dimensions, dof, probability)))
