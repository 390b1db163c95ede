"""The plugin's settings, kept in the user's QGIS profile."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

GRID_FOLDER_KEY = "datumworks/grid_folder"
LANGUAGE_KEY = "datumworks/language"


def grid_folder() -> Path:
    """Where official grid files are looked for and downloaded to. It may not exist yet."""
    chosen = QgsSettings().value(GRID_FOLDER_KEY, "", type=str)
    return Path(chosen) if chosen else Path(QgsApplication.qgisSettingsDirPath()) / "datumworks" / "grids"


def locale() -> str:
    """The language chosen in the plugin's settings, else that of QGIS."""
    # The desktop notes its language there, also when it is started with --lang.
    chosen = (QgsSettings().value(key, "", type=str) for key in (LANGUAGE_KEY, "locale/userLocale"))
    return str(next(filter(None, chosen), QgsApplication.locale()))
