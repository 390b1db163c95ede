"""A window for the manual, which ships with the plugin and needs no network."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtWidgets import QDialog, QHBoxLayout, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from ..core.i18n import tr

INDEX = Path(__file__).resolve().parent.parent / "docs" / "README.md"
_PICTURE_WIDTH = 820  # px


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, url: QUrl) -> Any:
        if not url.path().endswith(".png"):
            return super().loadResource(kind, url)
        picture = QImage(self.source().resolved(url).toLocalFile())
        if picture.width() <= _PICTURE_WIDTH:
            return picture
        return picture.scaledToWidth(_PICTURE_WIDTH, Qt.TransformationMode.SmoothTransformation)


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Datumworks: {tr('Manual')}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(_PICTURE_WIDTH + 100, 760)
        self.browser = _Browser()
        self.browser.setOpenExternalLinks(True)
        self.browser.document().setDocumentMargin(16)
        self.browser.setSource(QUrl.fromLocalFile(str(INDEX)))
        buttons = QHBoxLayout()
        for label, move in (("←", self.browser.backward), (tr("Contents"), self.browser.home)):
            button = QPushButton(label)
            button.setAutoDefault(False)
            button.clicked.connect(move)
            buttons.addWidget(button)
        buttons.addStretch()
        layout = QVBoxLayout(self)
        layout.addLayout(buttons)
        layout.addWidget(self.browser)
