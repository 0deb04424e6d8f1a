"""What gswt raises, and how it warns.

A message speaks Python, in backquotes: "Give `sigma_floor=4.5`, or use `gswt.clean`." The command
line turns that into "Give --sigma-floor 4.5, or use gswt clean."
"""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class GswtError(Exception):
    """The base of every error that gswt raises on purpose."""


class InputError(GswtError, ValueError):
    """Bad data, a bad file or a bad setting. The message names the cause and the remedy."""


class UnknownKeyword(InputError, TypeError):
    """A keyword that the function does not have."""


class SolveError(GswtError):
    """A solve that did not converge or could not finish."""


class GswtWarning(UserWarning):
    """Something doubtful that does not stop the run."""


def warn(message: str) -> None:
    """The warning points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GswtWarning, stacklevel=level)
