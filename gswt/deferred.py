"""pandas, imported on first use: it takes longer to load than a small map takes to solve.

Modules that a map needs take `pd` from here, and put it in quotes in annotations.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeGuard


class _Pandas:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools such as doctest probe every global
            raise AttributeError(name)
        return getattr(import_module("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _Pandas()


def is_frame(value: Any) -> "TypeGuard[pd.DataFrame]":
    return "pandas" in sys.modules and isinstance(value, pd.DataFrame)
