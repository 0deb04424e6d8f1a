"""How a result shows itself, at a prompt and in a notebook."""

from html import escape
from typing import Any

_MOST_ROWS = 20


class Overviewed:
    def _overview(self) -> tuple[str, Any]:
        """A line that says what this is, and a DataFrame of its main figures or None."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._title()}: {self._overview()[0]}>"

    def _title(self) -> str:
        """The public class, of which this may be an internal kind."""
        return next(kind.__name__ for kind in type(self).__mro__ if Overviewed in kind.__bases__)

    def _repr_html_(self) -> str:
        line, table = self._overview()
        rows = "" if table is None else table.to_html(max_rows=_MOST_ROWS, index=False, na_rep="")
        return f"<p><b>{self._title()}</b>: {escape(line)}</p>{rows}"
