"""QGIS without its desktop, for scripts and tests."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from qgis.core import QgsApplication

from .provider import register

_alive: list[object] = []  # QGIS does not own what Python made


def start_qgis(profile: Path) -> QgsApplication:
    """Start QGIS in the profile folder, with Processing and our provider. Call it once in a process."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(profile)
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    _alive.extend([application, register()])
    return application
