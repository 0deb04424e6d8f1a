"""How much of a known model an inversion gave back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gswt.model.fields import local_slowness
from gswt.model.model import Model
from gswt_kernels.sphere import even_points


def recovery(model: Model, truth: Model, periods: Sequence[float]) -> pd.DataFrame:
    """For each wave and period: correlations with the truth, and the rms error in per cent."""
    points = even_points(5000)
    rows = []
    for wave in model.waves:
        for period in periods:
            found, true = (
                local_slowness(m.part(wave), points, np.array([period])) for m in (model, truth)
            )
            row: dict[str, object] = {"wave": wave, "period": period}
            for index, kind in enumerate(model.part(wave).kinds):
                pair = 1 / found[:, 0, index], 1 / true[:, 0, index]
                row[f"{kind}_correlation"] = np.corrcoef(*pair)[0, 1]
            row["phase_error_percent"] = 100 * np.sqrt(np.mean((true / found - 1)[:, 0, 0] ** 2))
            if min(found.shape[1], true.shape[1]) > 1:
                a, b = found[:, 1:3, 0], true[:, 1:3, 0]
                row["aniso2_correlation"] = np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)
            rows.append(row)
    return pd.DataFrame(rows)
