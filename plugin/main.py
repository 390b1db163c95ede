"""What QGIS loads."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication

from ..processing_provider.provider import Provider, register

if TYPE_CHECKING:
    from .menus import Menus


class DatumworksPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self.menus: Menus | None = None

    def initProcessing(self) -> None:
        """`qgis_process` calls only this."""
        if self._provider is None:
            self._provider = register()

    def initGui(self) -> None:
        from .menus import Menus

        self.initProcessing()
        self.menus = Menus(self._iface)

    def unload(self) -> None:
        if self.menus is not None:
            self.menus.remove()
            self.menus = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
