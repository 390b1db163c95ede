"""How results look on the map. A style is a function that dresses a layer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Style = Callable[[Any], None]
