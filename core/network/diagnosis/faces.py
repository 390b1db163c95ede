"""Directions that were read in face II, with no zenith angle in their row to show it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Mask
from ...i18n import tr
from ...units import wrapped
from ..network import Network
from ..start import Placement
from ..start.spatial import gross_share
from ..start.survey import DIRECTION, GROSS
from .wording import rows_of

_HALF_A_TURN_WITHIN = 0.005  # rad


def repeated_in_second_face(network: Network) -> Mask:
    """The directions that lie opposite the first reading of the same target in their set."""
    observations = network.observations
    rows = np.flatnonzero(observations.of("direction") & observations.use)
    sight = observations.direction_set[rows].astype(np.int64) << 32 | observations.end[rows]
    _, first, group = np.unique(sight, return_index=True, return_inverse=True)
    turned = np.zeros(len(observations), dtype=bool)
    turn = observations.value[rows] - observations.value[rows[first]][group]
    turned[rows] = np.abs(wrapped(turn - np.pi)) < _HALF_A_TURN_WITHIN
    return turned


def half_a_turn_off(network: Network, placement: Placement) -> Mask:
    """The directions and azimuths that point away from their targets, where the rest vouches for both ends."""
    survey, turned = placement.survey, np.zeros(len(network.observations), dtype=bool)
    opposite = (survey.kind == DIRECTION) & (np.abs(placement.scaled * survey.sd) > np.pi - _HALF_A_TURN_WITHIN)
    if opposite.any():
        counted = ~np.isnan(placement.scaled) & ~opposite
        doubtful = gross_share(survey, np.abs(placement.scaled) > GROSS, counted, len(placement.flat)) >= 0.5
        turned[survey.source[opposite & ~survey.touching(doubtful)]] = True
    return turned & network.observations.of("direction", "azimuth", "astronomic_azimuth")


def with_turned(network: Network, turned: Mask) -> Network:
    if not turned.any():
        return network
    observations = network.observations
    return replace(network, observations=replace(observations, value=observations.value + np.pi * turned))


def face_warnings(network: Network, turned: Mask) -> list[str]:
    if not turned.any():
        return []
    return [
        tr(
            "Some directions are half a turn off, and were taken as read in face II ({rows}). "
            "If they were not, correct them.",
            rows=rows_of(network, np.flatnonzero(turned)),
        )
    ]
