"""What a reader of network files returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..table import Table


@dataclass(frozen=True)
class ImportedNetwork:
    """Tables with the columns that `adjustnetwork` reads: true east and north, and clockwise angles."""

    points: Table
    observations: Table
    covariances: Table = field(default_factory=lambda: Table({}))
    settings: Mapping[str, object] = field(default_factory=dict)  # parameters that reproduce the file's own program
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # each assumption, and each record that was not taken, with its line
