"""Gathering the paths of some measurements into the cells of a `Sampling`.

Points along each path fall into cubes in space, so no pole, date line, basis or theory matters.
A path adds its length to the cells, over the mean chord πr/2 of a circle of the radius r, and each
end adds a half. By Steiner's formula, the sum within a circle is then on average the number of
paths that touch it.
"""

from collections.abc import Iterator
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np

from gswt import team
from gswt.bases.functions import BasisFunctions
from gswt.bases.regions import enclosing_cap
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.selection import measured_paths
from gswt.measurements.shares import first_rows
from gswt.measurements.table import Measurements
from gswt.model.cubes import WIDEST, Cubes, Sums
from gswt.model.sampling import Sampling
from gswt.numbering import distinct_rows
from gswt_kernels import sphere

# In a radius. With steps of one radius, what is sampled ends 0.5 to 1.3 radii from a path.
_CELLS = 3
_CHORD = np.pi / 2  # in radii
_PATHS_AT_ONCE, _POINTS_AT_ONCE = 200_000, 500_000
_Stretches = tuple[np.ndarray, np.ndarray, np.ndarray]  # path, first step, and number of steps
# A sweep makes many models of the same data.
_known: WeakKeyDictionary[Measurements, tuple[BasisFunctions, Sampling]] = WeakKeyDictionary()


def sampling_of(data: Measurements, basis: BasisFunctions) -> Sampling:
    """For the data of one wave. Beyond a regional basis, paths tell the model nothing."""
    known = _known.get(data)
    if known is None or known[0] is not basis:
        known = _known[data] = basis, _gathered(data, basis)
    return known[1]


def _gathered(data: Measurements, basis: BasisFunctions) -> Sampling:
    periods, column = np.unique([o.period for o in data.observables], return_inverse=True)
    examples, pair = _distinct_pairs(data)
    measured = np.zeros((len(periods), len(examples)), bool)
    for index, is_measured in zip(column, measured_paths(data), strict=True):
        measured[index, pair[is_measured]] = True
    paths, places = data.paths, data.paths.places
    ends, orbit = places.ends[:, examples], paths.orbit[examples]
    length = np.minimum(paths.length_km[examples] / RADIUS_KM, 2 * np.pi)
    origin = _first_source(data)
    radius = team.agreed(_radius(places.points - origin, ends, length, basis.spacing))
    cubes = Cubes.around(origin, radius / _CELLS)

    def of_batch(start: int) -> Sums:
        some = slice(start, start + _PATHS_AT_ONCE)
        given = places.points[ends[:, some]], orbit[some], length[some], measured[:, some].T.copy()
        return _summed(*given, basis, radius, cubes)

    nothing = np.zeros(0, np.int64), np.zeros((0, len(periods)), np.float32)
    own = reduce(cubes.merged, map(of_batch, range(0, len(examples), _PATHS_AT_ONCE)), nothing)
    numbers, shares = reduce(cubes.merged, team.each(own))
    order = np.argsort(numbers)
    cells, shares = cubes.centres(numbers[order]), shares[order]
    kept = basis.covers(cells) if basis.is_regional else slice(None)
    return Sampling(radius, periods, team.total(measured.sum(axis=1)), cells[kept], shares[kept])


def _first_source(data: Measurements) -> np.ndarray:
    """Of the whole table."""
    places = data.paths.places
    firsts = team.joined(first_rows(data)[:1]), team.joined(places.points[places.ends[0, :1]])
    return firsts[1][firsts[0].argmin()]


def _summed(
    ends: np.ndarray,
    orbit: np.ndarray,
    length: np.ndarray,
    measured: np.ndarray,
    basis: BasisFunctions,
    radius: float,
    cubes: Cubes,
) -> Sums:
    # Steps go both ways from a path's middle, so the order of its ends does not matter.
    middle = sphere.normalised(ends[0] + ends[1]) * np.where(orbit % 2, 1, -1)[:, None]
    frames = np.stack([middle.T, sphere.normalised(ends[1] - ends[0]).T], axis=-1)
    steps = (length / 2 / radius).astype(int)
    stretches = np.arange(len(steps)), -steps, 2 * steps + 1
    if basis.is_regional:
        stretches = _within_reach(basis, frames, steps, radius)

    # Each end also takes the length that the steps left over. A whole circle has no ends.
    at_end = np.where(orbit > 2, 0, 0.5 + (length / 2 / radius - steps - 0.5) / _CHORD)
    numbers = np.stack([cubes.numbers(end.T * (_CELLS / radius)) for end in ends], axis=1)
    shares = measured * at_end.astype(np.float32)[:, None]
    sums = cubes.summed(numbers.ravel(), np.full(len(shares), 2), shares)
    return reduce(cubes.merged, _along(frames, stretches, measured, radius, cubes), sums)


def _distinct_pairs(data: Measurements) -> tuple[np.ndarray, np.ndarray]:
    """An example of each path, and each path's number, when A to B is the same as B to A."""
    lat, lon, _, ends = data.paths.places
    one, other = distinct_rows([lat, lon % 360])[1][ends]
    orbit = data.paths.orbit
    examples, pair = distinct_rows([np.minimum(one, other), np.maximum(one, other), orbit])
    return examples, pair.astype(np.int64)


def _radius(offsets: np.ndarray, ends: np.ndarray, length: np.ndarray, spacing: float) -> float:
    """The basis's spacing, unless that is too coarse to outline the array.

    A quarter of the ends' rms distance from their centre is about the coarsest spacing that a
    region is given unasked. The paths' length corrects that for arrays far apart, and major arcs.
    """
    counts, squares = (
        np.bincount(ends.ravel(), minlength=len(offsets)),
        sphere.dot(offsets, offsets),
    )
    count, square, *centre = team.total(counts @ np.c_[np.ones(len(counts)), squares, offsets])
    spread, typical = (
        np.sqrt(square / count - np.sum(np.square(centre)) / count**2),
        team.mean(length),
    )
    radius = min(spacing, np.clip(spread / 4, typical / 8, typical / 2))
    farthest, longest = team.most([squares.max(initial=0), length.max(initial=0)])
    extent = min(2, np.sqrt(farthest) + longest)
    return float(max(radius, _CELLS * extent / (WIDEST / 4)))  # or cells run out of numbers


def _within_reach(
    basis: BasisFunctions, frames: np.ndarray, steps: np.ndarray, radius: float
) -> _Stretches:
    """Those inside a circle round the basis: a fine region may lie on paths that span the globe."""
    centre, reach = enclosing_cap(basis.sites())
    cos, sin = np.tensordot(centre, frames, 1).T
    nearest = np.maximum(np.hypot(cos, sin), np.finfo(float).eps)  # the cosine of that distance
    half = np.arccos(np.clip(np.cos(min(reach + 2 * basis.spacing, np.pi)) / nearest, -1, 1))
    # A major arc may start in the circle and return to it.
    angle = np.arctan2(sin, cos) + 2 * np.pi * np.arange(-1, 2)[:, None]
    first = np.maximum(np.ceil((angle - half) / radius).astype(int), -steps)
    count = np.minimum(np.floor((angle + half) / radius).astype(int), steps) - first + 1
    return np.nonzero(count > 0)[1], first[count > 0], count[count > 0]


def _along(
    frames: np.ndarray,
    stretches: _Stretches,
    measured: np.ndarray,
    radius: float,
    cubes: Cubes,
) -> Iterator[Sums]:
    """frames[axis, path] are the path's middle, and its direction there."""
    path, first, count = stretches
    if not len(path):
        return
    order = np.argsort(count.astype(np.min_scalar_type(count.max())), kind="stable")
    batch = np.cumsum(count[order]) // _POINTS_AT_ONCE
    # Viewed as complex numbers, the frames turn to a stretch's start by one product.
    turnable = np.ascontiguousarray(frames).view(complex)[..., 0]
    for some in np.split(order, np.flatnonzero(np.diff(batch)) + 1):
        numbers = []
        for alike in np.split(some, np.flatnonzero(np.diff(count[some])) + 1):
            starts = turnable.take(path[alike], axis=1) * np.exp(-1j * radius * first[alike])
            angle = radius * np.arange(count[alike[0]])
            onward = np.stack([np.cos(angle), np.sin(angle)]) * (_CELLS / radius)
            numbers.append(cubes.numbers(starts[..., None].view(float) @ onward).ravel())
        yield cubes.summed(
            np.concatenate(numbers), count[some], measured[path[some]] / np.float32(_CHORD)
        )
