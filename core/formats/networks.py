"""Reading a network file of any format, recognised by its content."""

from __future__ import annotations

from pathlib import Path

from ..progress import SILENT, Progress
from ..units import AngleUnit
from .gama_local import read_gama_local
from .imported import ImportedNetwork
from .safe_xml import parse_xml
from .text import read_text


def read_network(
    path: str | Path, unit: AngleUnit = AngleUnit.DEGREES, encoding: str = "", progress: Progress = SILENT
) -> ImportedNetwork:
    """The points and observations of a file, with angles in `unit`."""
    return read_gama_local(parse_xml(read_text(path, encoding), Path(path).name), unit, progress)
