"""An operation: the chain from one CRS to another, with its fallbacks and what is to be said of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..geodesy.crs import Crs
from ..i18n import tr
from .steps import Chain


@dataclass(frozen=True)
class Method:
    """One way from the source's horizontal coordinates to the target's."""

    name: str  # short, for the column `method`
    chain: Chain
    accuracy: float | None = None  # m, where it is known

    def describe(self) -> str:
        accuracy = tr("unknown") if self.accuracy is None else f"{self.accuracy:.3g} m"
        steps = self.chain.describe() or tr("no change")
        return tr("{name}: {steps}. Accuracy: {accuracy}.", name=self.name, steps=steps, accuracy=accuracy)

    def inverted(self) -> Method:
        return replace(self, chain=self.chain.inverted())


@dataclass(frozen=True)
class Operation:
    source: Crs
    target: Crs
    method: Method
    fallbacks: tuple[Method, ...] = ()  # tried in turn, on request, for what `method` does not cover
    default_height: float = 0.0  # m, for a point that has none
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def inverted(self) -> Operation:
        fallbacks = tuple(method.inverted() for method in self.fallbacks)
        return replace(self, source=self.target, target=self.source, method=self.method.inverted(), fallbacks=fallbacks)
