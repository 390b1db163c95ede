from __future__ import annotations

from ...core.i18n import tr
from .adjustnetwork import AdjustNetwork


class DesignNetwork(AdjustNetwork):
    algorithm_name = "designnetwork"
    is_design = True

    def displayName(self) -> str:
        return tr("Design a network")

    def shortHelpString(self) -> str:
        return tr(
            "Gives the precision and reliability of a network before anything is measured.\n"
            "Every point needs an approximate position. Each planned observation needs from and to, or a line drawn "
            "between its points, and its kind: a type column, or a standard deviation such as sd_distance. "
            "Values are not needed.\n"
            "Add observations where the ellipses are too large, or where the redundancy is below about 0.3."
        )
