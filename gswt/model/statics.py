"""The station, event and distance terms that a model adds to its times."""

import numpy as np
import pandas as pd

from gswt.measurements.table import Measurements, distinct_rows
from gswt.model.model import Static, WaveModel


def static_names(data: Measurements, type: str) -> pd.Categorical:
    """Each row's station or event: its label, or else its coordinates."""
    paths = data.paths
    lat, lon = (
        (paths.rcv_lat, paths.rcv_lon) if type == "station" else (paths.src_lat, paths.src_lon)
    )
    examples, place = distinct_rows([lat, lon])
    names = np.array([f"{lat[i]:.4f} {lon[i]:.4f}" for i in examples], object)[place[data.path]]
    if type in data.labels:
        labels = np.asarray(data.labels[type], object)
        names = np.where(labels == "", names, labels)
    return pd.Categorical(names)


def static_times(wave_model: WaveModel, data: Measurements) -> np.ndarray | float:
    """Stations and events that the model does not know, and other periods, get none."""
    if not wave_model.statics:
        return 0.0
    total = np.zeros(len(data))
    table = pd.DataFrame(wave_model.statics, columns=Static._fields)
    names = {type: static_names(data, type) for type in set(table["type"]) - {"distance"}}
    for (period, kind, type), statics in table.groupby(["period", "kind", "type"]):
        alike = [
            o.kind == kind and (wave_model.is_map or o.period == period) for o in data.observables
        ]
        rows = np.array(alike)[data.observable]
        if type == "distance":
            total[rows] += np.interp(
                data.length_km[rows], statics["name"].astype(float), statics["seconds"]
            )
        else:
            seconds = statics.set_index("name")["seconds"].reindex(
                names[type].categories, fill_value=0
            )
            total[rows] += seconds.to_numpy()[names[type].codes[rows]]
    return total
