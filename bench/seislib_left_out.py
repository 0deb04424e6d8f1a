"""As left_out.py, for seislib's maps at each of several dampings, in seislib's own environment.

Usage: python seislib_left_out.py TABLE.csv CELL_DEGREES
"""

import contextlib
import json
import sys

import numpy as np
from seislib.tomography import SeismicTomography

table, cell = np.genfromtxt(sys.argv[1], delimiter=",", names=True), float(sys.argv[2])
ends = np.column_stack([table[name] for name in ("src_lat", "src_lon", "rcv_lat", "rcv_lon")])
ends[:, 1::2] = (ends[:, 1::2] + 180) % 360 - 180
metres, is_global = 1000 * table["length_km"], np.ptp(ends[:, 1::2]) > 180
dampings, box = 10 ** (np.arange(-2, -0.4, 0.25) if is_global else np.arange(-6, 0.1, 0.25)), {}
if not is_global:
    for name, values in (("lat", ends[:, ::2]), ("lon", ends[:, 1::2])):
        box |= {f"{name}min": values.min() - 2 * cell, f"{name}max": values.max() + 2 * cell}


def compiled(rows: np.ndarray) -> SeismicTomography:
    tomography = SeismicTomography(cell_size=cell, regular_grid=not is_global, verbose=False, **box)
    tomography.add_data(data=np.column_stack([ends, metres / table["time"]])[rows])
    tomography.compile_coefficients(keep_empty_cells=True)
    return tomography


residuals: dict[float, list[float]] = {}
with contextlib.redirect_stdout(sys.stderr):
    for out in (table[name] > 0 for name in table.dtype.names if name.startswith("out")):
        fitted, unseen = compiled(~out), compiled(out)
        for damping in dampings:
            times = unseen.A @ fitted.solve(rdamp=damping) * metres[out]
            residuals.setdefault(float(damping), []).extend(table["time"][out] - times)
print(json.dumps(residuals))
