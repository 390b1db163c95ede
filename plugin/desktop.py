"""The plugin's dealings with the QGIS window: its dialogs, its messages and its background tasks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from qgis.core import Qgis, QgsTask
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDialog, QPushButton

from ..core.errors import InputError
from ..processing_provider.failures import explained

Command = tuple[str, Callable[[], object]]  # a label, and what it does
_LEVELS = {"good": Qgis.MessageLevel.Success, "doubtful": Qgis.MessageLevel.Warning, "bad": Qgis.MessageLevel.Critical}


class Desktop:
    """It remembers what it opens, so that unloading the plugin can close it."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.dialogs: list[QDialog] = []
        self.tasks: list[QgsTask] = []
        self._message: Any = None

    def perform(self, action: Callable[[], object]) -> None:
        """Run a command. A fault in its input becomes a message."""
        try:
            with explained():
                action()
        except InputError as error:
            self.tell(str(error), "bad")

    def tell(self, text: str, level: str = "", buttons: Sequence[Command] = ()) -> None:
        """Show a message in the place of our last one."""
        self._withdraw_message()
        bar = self.iface.messageBar()
        self._message = bar.createMessage("Datumworks", escape(text))
        for label, action in buttons:
            button = QPushButton(label, self._message)
            # Queued, because the command may replace this message and its button.
            button.clicked.connect(lambda _=False, do=action: self.perform(do), Qt.ConnectionType.QueuedConnection)
            self._message.layout().addWidget(button)
        bar.pushWidget(self._message, _LEVELS.get(level, Qgis.MessageLevel.Info), 0)

    def show(self, dialog: QDialog) -> None:
        self.dialogs = [*(each for each in self.dialogs if not sip.isdeleted(each)), dialog]
        dialog.show()

    def open_algorithm(self, name: str, parameters: dict[str, Any]) -> None:
        """The algorithm's dialog, filled in."""
        import processing

        self.show(processing.createAlgorithmDialog(name if ":" in name else f"datumworks:{name}", parameters))

    def close(self) -> None:
        self._withdraw_message()
        for task in self.tasks:
            if not sip.isdeleted(task):
                task.executed.disconnect()
                task.cancel()
                task.waitForFinished()
        for dialog in self.dialogs:
            if not sip.isdeleted(dialog):
                dialog.close()
        self.dialogs, self.tasks = [], []

    def _withdraw_message(self) -> None:
        if self._message is not None and not sip.isdeleted(self._message):
            self.iface.messageBar().popWidget(self._message)
        self._message = None
