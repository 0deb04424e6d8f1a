"""The range of each field of a table or a grid, over the places that have data."""

from typing import Any

import numpy as np

from gswt.model.fields import field_names


def field_ranges(result: Any) -> list[dict[str, Any]]:
    rows = []
    for name in field_names(result):
        field = result[name]
        if "sampled" in result and name != "sampled":
            field = field.where(result["sampled"] == 1)
        values = field.to_numpy().astype(float)
        known = values[np.isfinite(values)]
        spread = np.percentile(known, [0, 50, 100]) if len(known) else [None] * 3
        rows.append({"field": name, **dict(zip(("least", "median", "most"), spread, strict=True))})
    return rows


def unsampled_count(result: Any) -> int | None:
    """None if the result does not say."""
    return int((result["sampled"] == 0).sum()) if "sampled" in result else None


def unsampled_line(result: Any) -> str | None:
    if not (count := unsampled_count(result)):
        return None
    total = int(result["sampled"].count())
    return f"No path passes near {count:,} of the {total:,} points. The ranges leave those out."
