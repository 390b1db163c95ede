"""What is wrong with a network, in words that a surveyor can act on."""

from .blunders import refuse_hidden_blunder
from .examination import Start, examine
from .suspects import review
from .undetermined import explain_undetermined

__all__ = ["Start", "examine", "explain_undetermined", "refuse_hidden_blunder", "review"]
