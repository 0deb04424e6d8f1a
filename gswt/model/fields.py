"""Velocities and anisotropy of a model at places and periods."""

from dataclasses import replace
from typing import Any

import numpy as np

from gswt.model.model import WaveModel
from gswt.model.sampling import SAMPLING_FIELDS


def local_slowness(wave_model: WaveModel, points: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Slowness in s/km as [point, term, kind], for one period or for one at each point."""
    response = np.stack(
        [wave_model.frequencies.values(period, kind) for kind in wave_model.kinds], axis=-1
    )
    if len(response) and (period == period[0]).all():
        terms = wave_model.basis.local_terms(wave_model.coefficients @ response[0], points)
    else:
        terms = wave_model.basis.local_terms(wave_model.coefficients, points) @ response
    if wave_model.reference_map:
        terms[:, 0, 0] += 1 / wave_model.reference_map.velocity_at(points)
    else:
        terms[:, 0] += np.stack(
            [wave_model.reference.slowness(period, kind) for kind in wave_model.kinds], axis=-1
        )
    return terms


def local_fields(
    wave_model: WaveModel, points: np.ndarray, period: np.ndarray
) -> dict[str, np.ndarray]:
    fields = velocity_fields(
        local_slowness(wave_model, points, period), wave_model.kinds, wave_model.basis.orders
    )
    if (grid := wave_model.reference_map) and grid.fabric is not None:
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


def field_names(result: Any) -> list[str]:
    return [name for name in result if name not in ("lat", "lon", "period")]


def estimated_names(result: Any) -> list[str]:
    """The fields that are estimates, and so have errors."""
    return [name for name in field_names(result) if name not in SAMPLING_FIELDS]


def put_sampling_last(result: Any) -> None:
    """For a table or a grid that has been given more fields."""
    for name in [name for name in SAMPLING_FIELDS if name in result]:
        values = result[name]
        del result[name]
        result[name] = values
