"""What is wrong with a network, in words that a surveyor can act on."""

from .examination import Start, examine, explain_divergence
from .suspects import review
from .undetermined import explain_undetermined

__all__ = ["Start", "examine", "explain_divergence", "explain_undetermined", "review"]
