"""What a fit can raise or warn of, beyond bad input."""

from sklearn.exceptions import ConvergenceWarning


class InfeasibleError(ValueError):
    """No tree that meets the constraints was found. The message says whether none exists over the candidates."""


class TimeLimitWarning(ConvergenceWarning):
    """A fit ran out of time, and returned the best tree that it had."""


class ColumnWarning(UserWarning):
    """A column is likely to mislead the fit: an identifier, a copy of the label, or numbers held as text."""


class TrivialTreeWarning(UserWarning):
    """The tree gives every row the same answer. The message says why, and what to try."""
