"""Sparse least squares and its statistics. It knows no geodesy.

    weights = Weights.of(variances, first, second, covariances)
    structure = analyse(design, weights, groups, coordinates)   # once
    factor = factorise(structure, design, weights)              # in each iteration
    correction = factor.estimate(observed - computed)
    cofactors = invert(factor)                                  # once
    reliability = assess(cofactors)

Residuals are adjusted − observed. Covariances and tests are for a variance factor of one.
"""

from ..errors import TooLarge
from .cofactors import Cofactors, invert, require_dense
from .datum import Datum
from .ellipses import Ellipses, error_ellipses
from .errors import DatumTooWeak, NotFinite, NotPositiveDefinite
from .factor import Factor, factorise
from .reliability import BlockTests, Reliability, assess, block_tests
from .reweighting import VarianceComponents, danish, huber, variance_components
from .significance import (
    GlobalTest,
    alpha_for_each,
    confidence_scale,
    critical_block,
    critical_tau,
    critical_w,
    global_test,
    noncentrality,
)
from .snooping import Removal, snoop
from .structure import Structure, analyse
from .weights import Weights

__all__ = [
    "BlockTests",
    "Cofactors",
    "Datum",
    "DatumTooWeak",
    "Ellipses",
    "Factor",
    "GlobalTest",
    "NotFinite",
    "NotPositiveDefinite",
    "Reliability",
    "Removal",
    "Structure",
    "TooLarge",
    "VarianceComponents",
    "Weights",
    "alpha_for_each",
    "analyse",
    "assess",
    "block_tests",
    "confidence_scale",
    "critical_block",
    "critical_tau",
    "critical_w",
    "danish",
    "error_ellipses",
    "factorise",
    "global_test",
    "huber",
    "invert",
    "noncentrality",
    "require_dense",
    "snoop",
    "variance_components",
]
