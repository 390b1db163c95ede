"""Translation of messages, without Qt. The catalogues are `i18n/LANGUAGE.json`, keyed by the English text."""

from __future__ import annotations

import json
from pathlib import Path

CATALOGUE_FOLDER = Path(__file__).resolve().parent.parent / "i18n"
LANGUAGES = ("en", "cs", "ja")

_language = "en"
_catalogue: dict[str, str] = {}


def set_language(locale: str) -> None:
    """Choose the language by a locale name such as `cs_CZ`. One without a catalogue gives English."""
    global _language, _catalogue
    code = locale[:2].lower()
    path = CATALOGUE_FOLDER / f"{code}.json"
    if code in LANGUAGES and path.is_file():
        _language, _catalogue = code, json.loads(path.read_text(encoding="utf-8"))
    else:
        _language, _catalogue = "en", {}


def language() -> str:
    """The two-letter code of the language in use."""
    return _language


def tr(text: str, /, **values: object) -> str:
    """Translate `text` and fill in its `{name}` placeholders."""
    translated = _catalogue.get(text) or text
    return translated.format(**values) if values else translated


def translatable(text: str) -> str:
    """Mark a constant for the catalogues. Pass it through `tr` where it is shown."""
    return text
