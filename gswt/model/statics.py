"""The station, event, route and distance terms that a model adds to its times."""

from collections.abc import Mapping

import numpy as np

from gswt.bases.icosahedron import icosahedral_grid, nearest_grid_points
from gswt.deferred import pd
from gswt.earth.ellipsoid import RADIUS_KM, coordinates_of, points_at
from gswt.measurements.stations import SAME_PLACE, place_name
from gswt.measurements.table import Measurements
from gswt.model.model import Static, WaveModel
from gswt.numbering import distinct_rows, renumbered

_SOURCE_DIVISIONS = 3  # 92 source regions, each 23° wide: about a Fresnel zone of a long path


def static_names(data: Measurements, type: str) -> "pd.Categorical":
    """Each row's station or event: its label, or else its coordinates. Or each row's route."""
    if type == "route":
        return _route_names(data)
    lat, lon, _, ends = data.paths.places
    used, place = renumbered(ends[int(type == "station")], len(lat))
    names = np.array(list(map(place_name, lat[used].tolist(), lon[used].tolist())), object)
    if type not in data.labels:
        return pd.Categorical(names)[place[data.path]]
    labels, place = data.labels[type], place[data.path]
    rows, pair = distinct_rows([place, labels.codes])
    words = np.asarray(labels[rows], object)
    return pd.Categorical(np.where(words == "", names[place[rows]], words))[pair]


def _route_names(data: Measurements) -> "pd.Categorical":
    """A route is a station, the region that the waves come from, and their orbit."""
    centres, stations = icosahedral_grid(_SOURCE_DIVISIONS)[0], static_names(data, "station")
    places = data.paths.places
    region = nearest_grid_points(_SOURCE_DIVISIONS, places.points)[places.ends[0]][data.path]
    orbit, (lat, lon) = data.paths.orbit[data.path], np.round(coordinates_of(centres)).astype(int)
    rows, route = distinct_rows([stations.codes, region, orbit])
    regions = np.array([f"{y} {x}" for y, x in zip(lat, lon, strict=True)])
    parts = stations[rows].tolist(), regions[region[rows]].tolist(), orbit[rows].tolist()
    names = list(map("{} from {}, orbit {}".format, *parts))
    return pd.Categorical(names)[route]


def _paired_names(
    stations: Mapping[str, tuple[float, float]], data: Measurements
) -> "list[pd.Categorical]":
    """The known station at each end of each row, found by its place."""
    from scipy.spatial import cKDTree

    known = cKDTree(points_at(*np.array(list(stations.values())).T))
    near = SAME_PLACE * data.paths.median_km / RADIUS_KM
    found = (known.query(points) for points in (data.paths.source, data.paths.receiver))
    codes = (np.where(gap < near, nearest, -1)[data.path] for gap, nearest in found)
    return [pd.Categorical.from_codes(of_end, list(stations)) for of_end in codes]


def static_times(wave_model: WaveModel, data: Measurements) -> np.ndarray | float:
    """Stations and events that the model does not know, and other periods, get none."""
    if not wave_model.statics:
        return 0.0
    total = np.zeros(len(data))
    table = pd.DataFrame(wave_model.statics, columns=Static._fields)
    names = {"station": _paired_names(wave_model.stations, data)} if wave_model.stations else {}
    for type in set(table["type"]) - {"distance", *names}:
        names[type] = [static_names(data, type)]
    for (period, kind, type), statics in table.groupby(["period", "kind", "type"]):
        alike = [
            o.kind == kind and (wave_model.is_map or o.period == period) for o in data.observables
        ]
        rows = np.array(alike)[data.observable]
        if type == "distance":
            total[rows] += np.interp(
                data.length_km[rows], statics["name"].astype(float), statics["seconds"]
            )
        for of_end in names.get(type, ()):
            seconds = statics.set_index("name")["seconds"].reindex(of_end.categories, fill_value=0)
            total[rows] += np.append(seconds, 0)[of_end.codes[rows]]  # the code -1 is no station
    return total
