"""Leica's GSI-8 and GSI-16 field files, from digital levels and from total stations."""

from __future__ import annotations

from ...errors import InputError
from ...i18n import tr
from ...units import AngleUnit
from ..builder import NetworkBuilder
from ..imported import ImportedNetwork
from .lines import is_from_level, read_lines
from .sections import add_sections
from .sets import add_sets
from .setups import read_setups
from .words import is_gsi, read_records

__all__ = ["is_gsi", "read_gsi"]


def read_gsi(text: str, name: str, unit: AngleUnit) -> ImportedNetwork:
    """A level's readings reduced to sections, or a total station's pointings reduced to sets."""
    builder = NetworkBuilder(name)
    records = read_records(text, builder)
    if is_from_level(records):
        add_sections(read_lines(records, builder), builder)
    else:
        add_sets(read_setups(records, builder), builder)
    if not builder.points:
        raise InputError(tr("{file} holds no complete measurement. Check that it is the right file.", file=name))
    return builder.finish(unit, {})
