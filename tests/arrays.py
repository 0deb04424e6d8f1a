"""Made-up arrays of stations, whose times are summed along straight lines through a known map."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gswt

CENTRE, WIDTH_KM, VELOCITY, PERIOD, NOISE = (0.0, 30.0), 200.0, 3.0, 8.0, 0.15
KM_PER_DEGREE = 111.195
GRID = {"basis": "splines:22km", "region": (28.9, 31.1, -1.1, 1.1)}  # so that tests share programs


class Array(NamedTuple):
    data: Any
    velocity: Any  # a function of km east and north
    stations: np.ndarray  # km east and north; the first is S00


def places(km):
    """Latitudes and longitudes. At the equator, geocentric ones are 0.67 % less."""
    return CENTRE[0] + km[..., 1] / KM_PER_DEGREE / 0.99331, CENTRE[1] + km[..., 0] / KM_PER_DEGREE


def synthetic_array(
    seed,
    count=30,
    clock=0.0,
    basin=0.0,
    fabric=0.0,
    periods=(PERIOD,),
    noise=None,
    shortest=VELOCITY * PERIOD,
):
    """S00 is at the edge and late by `clock` seconds, or in the middle over a slow `basin`.

    `fabric` is a uniform anisotropy, peak to peak, that is fast to the north. `noise` gives each
    row's standard deviation from its length and period.
    """
    random = np.random.default_rng(seed)
    stations = WIDTH_KM * random.uniform(-0.5, 0.5, (count, 2))
    stations[0] = (0, 0) if basin else (0.52 * WIDTH_KM, 0)
    waves, phases = random.normal(0, 1 / 30, (2, 12)), random.uniform(0, 2 * np.pi, 12)

    def velocity(km):
        smooth = 0.03 * np.cos(km @ waves + phases).sum(axis=-1) / np.sqrt(6)
        return VELOCITY * (1 + smooth - basin * np.exp(-np.sum(km**2, axis=-1) / (2 * 15.0**2)))

    first, second = np.tile(np.triu_indices(count, 1), len(periods))
    period = np.repeat(periods, len(first) // len(periods))
    step = stations[second] - stations[first]
    length, along = np.hypot(*step.T), (np.arange(100)[:, None, None] + 0.5) / 100
    time = length * np.mean(1 / velocity(stations[first] + along * step), axis=0)
    time *= 1 - fabric / 2 * np.cos(2 * np.arctan2(*step.T))
    time += clock * (first == 0)
    time += (noise(length, period) if noise else NOISE) * random.standard_normal(len(time))
    names = np.array([f"S{index:02}" for index in range(count)])
    ends = *places(stations[first]), *places(stations[second])
    table = pd.DataFrame(dict(zip(("src_lat", "src_lon", "rcv_lat", "rcv_lon"), ends, strict=True)))
    table = table.assign(
        wave="R", period=period, time=time, event=names[first], station=names[second]
    )
    return Array(gswt.from_table(table[length > shortest]), velocity, stations)


def inner_points():
    side = np.linspace(-0.4, 0.4, 21) * WIDTH_KM
    return np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)


def truth_error(model, array, km=None):
    """The relative rms error of the map."""
    km = inner_points() if km is None else km
    found = gswt.evaluate(model, *places(km), period=model.band()[0])["phase_velocity"]
    return float(np.sqrt(np.mean((found / array.velocity(km) - 1) ** 2)))


def swapped(data, rows):
    """The table, with the two ends of some rows changed over."""
    table = data.to_table().astype(dict.fromkeys(data.labels, object))
    for pair in (["src_lat", "rcv_lat"], ["src_lon", "rcv_lon"], ["event", "station"]):
        if pair[0] in table:
            table.loc[rows, pair] = table.loc[rows, pair[::-1]].to_numpy()
    return table
