"""One seislib map, run in seislib's own environment.

Usage: python seislib_map.py DATA.txt CELL_DEGREES ROUGHNESS_DAMPING
"""

import json
import sys

import numpy as np
from seislib.tomography import SeismicTomography

tomography = SeismicTomography(cell_size=float(sys.argv[2]), regular_grid=False, verbose=False)
tomography.add_data(src=sys.argv[1])
tomography.compile_coefficients(keep_empty_cells=True)
slowness = tomography.solve(rdamp=float(sys.argv[3]))
lat1, lon1, lat2, lon2 = np.radians(tomography.data_coords.T)
cosine = np.sin(lat1) * np.sin(lat2) + np.cos(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
metres = 6371e3 * np.arccos(cosine)
residual = (1 / tomography.velocity - tomography.A @ slowness) * metres
print(json.dumps({"unknowns": len(slowness), "rms": float(np.sqrt(np.mean(residual**2)))}))
