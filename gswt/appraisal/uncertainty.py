"""Standard deviations of what a model gives, from the columns of its covariance's root."""

from dataclasses import replace

import numpy as np

from gswt import lanes
from gswt.appraisal.estimator import Estimator
from gswt.appraisal.spatial import summaries_at
from gswt.earth.ellipsoid import RADIUS_KM
from gswt.measurements.table import Measurements
from gswt.model.fields import local_slowness
from gswt.model.model import WaveModel
from gswt.operator.operator import build_operator
from gswt_kernels.sphere import Array, namespace


@lanes.host_or_device
def _at_period(members: Array, response: Array | None) -> Array:
    return (members if response is None else response @ members).astype(np.float32)


def variances(values: Array, points: Array) -> tuple[Array, Array]:
    """From values[point, term, kind, sample]; and the covariance of each cosine with its sine."""
    xp = namespace(values)
    mixed = xp.einsum("pos,pos->po", values[:, 1::2, 0], values[:, 2::2, 0])
    return xp.einsum("ptks,ptks->ptk", values, values), mixed


def field_errors(
    wave_model: WaveModel, spread: np.ndarray, points: np.ndarray, period: float
) -> dict[str, np.ndarray]:
    """Of each field of `gswt.evaluate`, to first order in the slowness."""
    slowness = local_slowness(wave_model, points, np.array([period]))
    response = np.stack([wave_model.frequencies.values(period, kind) for kind in wave_model.kinds])
    members = spread.reshape(-1, wave_model.frequencies.size, spread.shape[1])
    members = _at_period(members, None if wave_model.is_map else response)
    errors = np.empty(slowness.shape)  # [point, term, kind]
    swing = slowness[:, 1::2, 0] + 1j * slowness[:, 2::2, 0]
    mixed = np.empty(swing.shape)
    for some, found in summaries_at(wave_model.basis, members, points, variances):
        errors[some], mixed[some] = (array[: len(some)] for array in found)
    # The cosine and sine variances become those along and across the anisotropy.
    cos, sin, angle = errors[:, 1::2, 0], errors[:, 2::2, 0], 2 * np.angle(swing)
    along = (cos + sin + (cos - sin) * np.cos(angle)) / 2 + mixed * np.sin(angle)
    errors[:, 1::2, 0], errors[:, 2::2, 0] = along, cos + sin - along
    errors = wave_model.unit_slowness * np.sqrt(np.maximum(errors, 0))
    result = {
        f"{kind}_velocity": errors[:, 0, index] / slowness[:, 0, index] ** 2
        for index, kind in enumerate(wave_model.kinds)
    }
    for rank, order in enumerate(wave_model.basis.orders):
        result[f"aniso{order}_percent"] = 200 * errors[:, 2 * rank + 1, 0] / slowness[:, 0, 0]
        turn = errors[:, 2 * rank + 2, 0] / (np.abs(swing[:, rank]) + 1e-300)
        # A direction that could be any has this deviation.
        result[f"fast{order}_deg"] = np.degrees(np.minimum(turn, np.pi / np.sqrt(3))) / order
    return result


def time_errors(estimator: Estimator, spread: np.ndarray, data: Measurements) -> np.ndarray:
    """Of each row's predicted time, in seconds, without its statics."""
    wave_model = replace(estimator.problem.start, statics=())
    response = RADIUS_KM * wave_model.unit_slowness * wave_model.response(data.observables)[1]
    operator, variance = (
        build_operator(wave_model, data),
        np.zeros((len(data.paths), len(data.observables))),
    )
    step = int(np.clip(3e7 // variance.size, 1, 256))
    for start in range(0, spread.shape[1], step):
        cells = operator.cells(estimator.shaped(spread[:, start : start + step]), response)
        variance += np.einsum("psk,psk->pk", cells, cells)
    return np.sqrt(variance[data.path, data.observable])
