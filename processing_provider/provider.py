"""The provider, which offers every algorithm in `algorithms/`."""

from __future__ import annotations

import pkgutil
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.i18n import set_language
from . import algorithms, ready_models, settings
from .algorithm import Algorithm

PROVIDER_ID = "datumworks"
ICON = Path(__file__).resolve().parent.parent / "icon.svg"


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return PROVIDER_ID

    def name(self) -> str:
        return "Datumworks"

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def supportsNonFileBasedOutput(self) -> bool:
        return True

    def loadAlgorithms(self) -> None:
        set_language(settings.locale())
        for found in pkgutil.iter_modules(algorithms.__path__):
            # QGIS does not see what `importlib` imports, and would keep those modules when it reloads the plugin.
            module = __import__(f"{algorithms.__name__}.{found.name}", fromlist=["__name__"])
            for member in vars(module).values():
                if isinstance(member, type) and issubclass(member, Algorithm) and member.__module__ == module.__name__:
                    self.addAlgorithm(member())
        # A model finds its steps only once their provider is registered.
        if QgsApplication.processingRegistry().providerById(PROVIDER_ID) is not None:
            for key in ready_models.TEXTS:
                self.addAlgorithm(ready_models.ReadyModel(key))


def register() -> Provider:
    """Add the provider to QGIS. The caller keeps it alive."""
    provider = Provider()
    QgsApplication.processingRegistry().addProvider(provider)
    provider.refreshAlgorithms()
    return provider
