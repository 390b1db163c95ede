"""The project's own files."""

import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCE_FILES = sorted(
    path for folder in ("core", "processing_provider", "plugin") for path in (ROOT / folder).rglob("*.py")
)


def script(name):
    """The functions and constants of a script."""
    return runpy.run_path(str(ROOT / "scripts" / name))
