"""Gathering the paths of some measurements into the cells of a `Sampling`.

Points along each path fall into cubes in space, so no pole, date line, basis or theory matters.
A path adds its length to the cells, over the mean chord πr/2 of a circle of the radius r, and each
end adds a half. By Steiner's formula, the sum within a circle is then on average the number of
paths that touch it.
"""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from gswt.measurements.table import Measurements, distinct_rows
from gswt.model.sampling import Sampling
from gswt_kernels import sphere

# In a radius. With steps of one radius, what is sampled ends 0.5 to 1.3 radii from a path.
_CELLS = 3
_BITS = 21  # of a cell's number, for each axis
_POINTS_AT_ONCE = 500_000
_Sums = tuple[np.ndarray, np.ndarray]  # the numbers of some cells, and their shares [cell, period]
# A sweep makes many models of the same data.
_known: WeakKeyDictionary[Measurements, dict[float, Sampling]] = WeakKeyDictionary()


def sampling_of(data: Measurements, spacing: float) -> Sampling:
    """For the data of one wave, and a basis whose finest detail is `spacing` radians."""
    by_spacing = _known.setdefault(data, {})
    if spacing not in by_spacing:
        by_spacing[spacing] = _gathered(data, spacing)
    return by_spacing[spacing]


def _gathered(data: Measurements, spacing: float) -> Sampling:
    periods, column = np.unique([o.period for o in data.observables], return_inverse=True)
    examples, pair = _distinct_pairs(data)
    measured = np.zeros((len(examples), len(periods)), bool)
    measured.ravel()[(pair * len(periods))[data.path] + column[data.observable]] = True
    paths = data.paths
    ends = paths.source[examples], paths.receiver[examples]
    orbit = paths.orbit[examples]
    length = np.minimum(sphere.arc_length(*ends, orbit), 2 * np.pi)
    radius = _radius(ends, length, spacing)
    width = radius / _CELLS
    corner = np.floor(ends[0][0] / width) - 2 ** (_BITS - 1)
    sums = list(_along(ends, orbit, length, measured, radius, corner))
    numbers, shares = map(np.concatenate, zip(*sums, strict=True))
    numbers, shares = _summed(numbers, np.ones(len(numbers), int), shares)
    order = np.argsort(numbers)
    indices = numbers[order, None] >> _BITS * np.arange(3) & 2**_BITS - 1
    cells = sphere.normalised(indices + corner)
    return Sampling(radius, periods, measured.sum(axis=0), cells, shares[order])


def _distinct_pairs(data: Measurements) -> tuple[np.ndarray, np.ndarray]:
    """An example of each path, and each path's number, when A to B is the same as B to A."""
    *ends, orbit = data.paths.columns()
    place = distinct_rows([np.concatenate(ends[0::2]), np.concatenate(ends[1::2]) % 360])[1]
    one, other = place.reshape(2, -1)
    examples, pair = distinct_rows([np.minimum(one, other), np.maximum(one, other), orbit])
    return examples, pair.astype(np.int64)


def _radius(ends: tuple[np.ndarray, np.ndarray], length: np.ndarray, spacing: float) -> float:
    """The basis's spacing, unless that is too coarse to outline the array.

    A quarter of the ends' rms distance from their centre is about the coarsest spacing that a
    region is given unasked. The paths' length corrects that for arrays far apart, and major arcs.
    """
    offsets = np.concatenate(ends) - ends[0][0]
    squares = sphere.dot(offsets, offsets)
    spread = np.sqrt(squares.mean() - sum(axis.mean() ** 2 for axis in offsets.T))
    radius = min(spacing, np.clip(spread / 4, length.mean() / 8, length.mean() / 2))
    extent = min(2, np.sqrt(squares.max()) + length.max())
    return float(max(radius, _CELLS * extent / 2 ** (_BITS - 2)))  # or cells run out of numbers


def _along(
    ends: tuple[np.ndarray, np.ndarray],
    orbit: np.ndarray,
    length: np.ndarray,
    measured: np.ndarray,
    radius: float,
    corner: np.ndarray,
) -> Iterator[_Sums]:
    """Steps go both ways from a path's middle, so the order of its ends does not matter."""
    step, width, chord = radius, radius / _CELLS, np.pi * radius / 2
    steps = (length / 2 / step).astype(int)
    middle = sphere.normalised(ends[0] + ends[1]) * np.where(orbit % 2, 1, -1)[:, None]
    tangent = sphere.normalised(ends[1] - ends[0])
    order = np.argsort(steps.astype(np.min_scalar_type(steps.max())), kind="stable")
    batch = np.cumsum(2 * steps[order] + 1) // _POINTS_AT_ONCE
    for some in np.split(order, np.flatnonzero(np.diff(batch)) + 1):
        numbers = []
        for alike in np.split(some, np.flatnonzero(np.diff(steps[some])) + 1):
            angle = step * np.arange(-steps[alike[0]], steps[alike[0]] + 1)
            frames = np.stack([middle[alike].T, tangent[alike].T], axis=-1)
            points = frames @ (np.stack([np.cos(angle), np.sin(angle)]) / width)
            numbers.append(_numbered(points, corner).ravel())
        shares = measured[some] * np.float32(step / chord)
        yield _summed(np.concatenate(numbers), 2 * steps[some] + 1, shares)
    # Each end also takes the length that the steps left over. A whole circle has no ends.
    at_end = np.where(orbit > 2, 0, 0.5 + (length / 2 - (steps + 0.5) * step) / chord)
    numbers = [_numbered(end.T / width, corner) for end in ends]
    shares = measured * at_end.astype(np.float32)[:, None]
    yield _summed(np.stack(numbers, axis=1).ravel(), np.full(len(shares), 2), shares)


def _numbered(points: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """The cell of each of points[axis, ...], which are in cell widths."""
    x, y, z = (
        (axis - (low - 0.5)).astype(np.int64) for axis, low in zip(points, corner, strict=True)
    )
    z <<= _BITS
    z |= y
    z <<= _BITS
    z |= x
    return z


def _summed(numbers: np.ndarray, counts: np.ndarray, shares: np.ndarray) -> _Sums:
    """Each row of `shares` is added to the next `counts` of the cells that `numbers` lists."""
    from scipy.sparse import csc_array

    cell, distinct = pd.factorize(numbers, size_hint=1024)
    columns = np.ones(len(cell), np.float32), cell, np.r_[0, np.cumsum(counts)]
    return distinct, csc_array(columns, (len(distinct), len(counts))) @ shares
