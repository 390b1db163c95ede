"""Numbers, angles and ids as people type them into cells."""

from __future__ import annotations

import math
import re
import unicodedata

_SPACE = r"[ \u00a0\u202f']"
_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_SPACED = re.compile(rf"[+-]?[0-9]{{1,3}}({_SPACE}[0-9]{{3}})+([.,][0-9]*)?")
_COMMA_GROUPS = re.compile(r"[+-]?[0-9]{1,3}((,[0-9]{3})+\.[0-9]*|(,[0-9]{3}){2,})")
_POINT_GROUPS = re.compile(r"[+-]?[0-9]{1,3}((\.[0-9]{3})+,[0-9]*|(\.[0-9]{3}){2,})")
_PART = r"([0-9]+(?:[.,][0-9]*)?)"
_MARKED = re.compile(
    rf"{_PART} *[°od度] *(?:{_PART} *(?:[′'’m分] *(?:{_PART} *(?:′′|''|\"|”|’’|s|秒)?)?)?)?",
)
_SEPARATED = re.compile(rf"([0-9]+)[-: ]+([0-9]{{1,2}})[-: ]+{_PART}")
_LONGEST = 100  # characters; the patterns would take minutes to reject a million digits
_MINUS_SIGNS = str.maketrans("−–‐‒", "----")
_TRUE = frozenset(["1", "true", "yes", "y", "t", "ano", "a", "pravda", "はい"])
_FALSE = frozenset(["0", "false", "no", "n", "f", "ne", "nepravda", "いいえ"])


def normalised(text: str) -> str:
    """Text with full-width characters and typographic minus signs made plain, and its ends trimmed."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS).strip()


def parse_number(text: str) -> float | None:
    """The value of `1 234,56` and its like. NaN for an empty cell, None for one that is no number."""
    text = normalised(text)
    if not text:
        return math.nan
    if len(text) > _LONGEST:
        return None
    if _SPACED.fullmatch(text):
        text = re.sub(_SPACE, "", text)
    elif _COMMA_GROUPS.fullmatch(text):
        text = text.replace(",", "")
    elif _POINT_GROUPS.fullmatch(text):
        text = text.replace(".", "")
    elif not _PLAIN.fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def parse_sexagesimal(text: str) -> float | None:
    """The degrees of `12°34′56.7″`, `12-34-56.7` or `12 34 56.7 S`. None for other text."""
    text = normalised(text.replace("´", "'"))
    if len(text) > _LONGEST:
        return None
    negative = text[:1] in ("-", "S", "W") or text[-1:] in ("S", "W")
    body = re.sub(r"^[-+NSEW] *| *[NSEW]$", "", text)
    match = _MARKED.fullmatch(body) or _SEPARATED.fullmatch(body)
    if not match:
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
    # A rounded 60″ stands in real field books; more is a mistake.
    if minutes >= 60 or seconds > 60 or not math.isfinite(degrees):
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)


def parse_flag(text: str) -> bool | None:
    """Yes or no, in English, Czech or Japanese. None for other text."""
    word = normalised(text).lower()
    number = parse_number(word)
    if word in _TRUE or number == 1:
        return True
    return False if word in _FALSE or number == 0 else None


def as_text(cell: object) -> str:
    """A cell as text. A whole number has no decimals, so 7 and 7.0 from a numeric column are one id."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        if math.isnan(cell):
            return ""
        return str(int(cell)) if cell.is_integer() else str(cell)
    return str(cell).strip()
