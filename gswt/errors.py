"""What gswt raises, and how it warns."""

import warnings


class GswtError(Exception):
    """The base of every error that gswt raises on purpose."""


class InputError(GswtError, ValueError):
    """Bad data, a bad file or a bad setting. The message names the cause and the remedy."""


class SolveError(GswtError):
    """A solve that did not converge or could not finish."""


class GswtWarning(UserWarning):
    """Something doubtful that does not stop the run."""


def warn(message: str) -> None:
    warnings.warn(message, GswtWarning, stacklevel=3)
