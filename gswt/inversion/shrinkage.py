"""The priors of station and route terms, and the stations that stand out.

A route term is Gaussian. A station term follows Student's t, so most stay near zero while one that
the data insist on, at about four standard errors or more, is let go almost freely. Sizes are in
units of a typical row's error at the same period.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gswt import team
from gswt.measurements.columns import Column, as_column
from gswt.measurements.error_model import ErrorModel
from gswt.measurements.rows import Rows
from gswt.solvers.static_terms import StaticDesign

_FREEDOM = 3  # the fewest degrees that give Student's t a variance
_LOOSE = 2.0  # a size at which a station's error shows, rather than hiding in the map
_OUTLYING_ROW_ERRORS, _OUTLYING_SIZES = 2.0, 5.0
_CHANCE = 4.0  # standard errors


def shrunk(
    design: StaticDesign, errors: ErrorModel, sigma: np.ndarray, terms: np.ndarray | None
) -> StaticDesign:
    """With the priors that suit the present `terms`, or with loose ones to start from.

    `sigma` is each observable's typical error, in the unit of the rows' weights.
    """
    variance = np.full(len(design.type), np.inf)
    if errors.route_terms:
        variance[design.type == "route"] = errors.route_terms**2
    if size := errors.station_terms:
        which = design.type == "station"
        if terms is None:
            variance[which] = max(size, _LOOSE) ** 2
        else:
            # A clock's error shows at every period, and a skipped cycle at a few.
            squares, owner = terms[which] ** 2, design.owner[which]
            overall = np.bincount(owner, squares)[owner] / np.bincount(owner)[owner]
            variance[which] = (_FREEDOM * size**2 + np.maximum(squares, overall)) / (_FREEDOM + 1)
    return replace(design, precision=1 / variance / sigma[design.observable] ** 2)


def outlying_stations(
    design: StaticDesign, size: float, seconds: np.ndarray, terms: np.ndarray
) -> list[dict[str, Any]]:
    """Each at its worst period, with all the `periods` at which it stands out; the worst first."""
    limit = max(_OUTLYING_ROW_ERRORS, _OUTLYING_SIZES * size)
    far = np.flatnonzero((design.type == "station") & (np.abs(terms) > limit))
    if not len(far):
        return []
    far = far[np.argsort(-np.abs(terms[far]))]
    static_of = abs(design.to_statics).argmax(axis=0).ravel()
    found: dict[str, dict[str, Any]] = {}
    for unknown in far:
        period, kind, _, name, _ = design.statics[static_of[unknown]]
        term = {"period": period, "kind": kind, "seconds": float(seconds[unknown])}
        found.setdefault(name, {"name": name, **term, "periods": []})["periods"].append(period)
    return [entry | {"periods": sorted(set(entry["periods"]))} for entry in found.values()]


def rows_share_errors(rows: Rows, design: StaticDesign, type: str, scaled: Column) -> bool:
    """Whether the residuals of one station or route are more alike than chance would have them."""
    scaled = as_column(np.minimum(np.maximum(scaled, -3.0), 3.0))
    mean, square = rows.sums(scaled, scaled * scaled).sum(axis=1) / rows.count
    scaled = scaled / (np.sqrt(max(square - mean**2, 0)) or 1.0)
    counts, sums, squares = design.sums(rows, type, 1.0, scaled, scaled * scaled)[
        :, design.type == type
    ]
    products = sums**2 - squares  # of all pairs of a term's rows
    in_all = products.sum() > _CHANCE * np.sqrt(2 * counts @ (counts - 1))
    in_one = np.any(sums**2 > counts * (_CHANCE**2 + 2 * np.log(max(len(counts), 1))))
    return team.agreed(bool(in_all or in_one))
