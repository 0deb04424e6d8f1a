"""Velocities and anisotropy of a model at places and periods."""

from dataclasses import replace

import numpy as np

from gswt.model.model import WaveModel


def local_slowness(part: WaveModel, points: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Slowness in s/km as [point, term, kind], for one period or for one at each point."""
    response = np.stack([part.frequencies.values(period, kind) for kind in part.kinds], axis=-1)
    if len(response) and (period == period[0]).all():
        terms = part.basis.local_terms(part.coefficients @ response[0], points)
    else:
        terms = part.basis.local_terms(part.coefficients, points) @ response
    if part.reference_map:
        terms[:, 0, 0] += 1 / part.reference_map.velocity_at(points)
    else:
        terms[:, 0] += np.stack(
            [part.reference.slowness(period, kind) for kind in part.kinds], axis=-1
        )
    return terms


def local_fields(part: WaveModel, points: np.ndarray, period: np.ndarray) -> dict[str, np.ndarray]:
    fields = velocity_fields(local_slowness(part, points, period), part.kinds, part.basis.orders)
    if (grid := part.reference_map) and grid.fabric is not None:
        # From the nearest cell, because directions do not interpolate.
        for name, values in zip(("aniso2_percent", "fast2_deg"), grid.fabric, strict=True):
            plane = replace(grid, velocity=values, background=None)
            fields[name] = plane.velocity_at(points, "nearest")
    return fields


def velocity_fields(
    terms: np.ndarray, kinds: tuple[str, ...], orders: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """From slowness [point, term, kind]."""
    fields = {f"{kind}_velocity": 1 / terms[:, 0, i] for i, kind in enumerate(kinds)}
    mean = terms[:, 0, 0]
    for rank, order in enumerate(orders):
        swing = terms[:, 2 * rank + 1, 0] + 1j * terms[:, 2 * rank + 2, 0]
        fastest, slowest = 1 / (mean - abs(swing)), 1 / (mean + abs(swing))
        fields[f"aniso{order}_percent"] = 100 * (fastest - slowest) * mean
        # The fast direction is where the slowness is least.
        fields[f"fast{order}_deg"] = np.degrees(np.angle(-swing)) % 360 / order
    return fields
