"""Small jobs that every device should share. As a script, it saves what they give, and where."""

import pickle
import sys
from pathlib import Path

import jax
import numpy as np
import obspy

import gswt
from gswt import lanes, runtime
from gswt.appraisal.uncertainty import field_errors
from gswt.depth.crustal_corrections import SEVEN_TYPES
from gswt.earth.crust import Crust, simple_columns
from helpers import exact_data, random_model, random_paths, random_points
from seismograms import slowness, trace, wave_train


def dealing():
    """What a device deals out in its turn stays with it, though `using` moves the default."""
    doubled = lanes.host_or_device(lambda a: 2 * a)

    def inner(number):
        found = jax.numpy.asarray(doubled(np.array([number])))
        return jax.device_get(found)[0], found.device

    def outer(number):
        with runtime.using():
            values, devices = zip(*lanes.map_on_devices(inner, [number, -3 * number]), strict=True)
        assert set(devices) == {jax.devices()[number % jax.device_count()]}
        return sum(values)

    with runtime.using():
        return {"sums": np.array(lanes.map_side_by_side(outer, range(9)))}


def errors_at_points():
    (wave_model,) = random_model().parts
    spread = np.random.default_rng(0).normal(size=(wave_model.coefficients.size, 5))
    with runtime.using():
        return field_errors(wave_model, spread, random_points(301), 60.0)


def measuring():
    traces = []
    for lon in np.linspace(9, 9.9, 250):
        km = 111.19 * lon
        half = wave_train(lambda period, km=km: km * slowness(period), 1500, 1.0)
        traces.append(
            trace(
                np.r_[half[:0:-1], half],
                1.0,
                (0, 0, 0, lon),
                station=f"{lon:.4f}"[2:],
                start=-1499.0,
            )
        )
    measured = gswt.measure(obspy.Stream(traces), periods=[20, 30, 40], dechirp=1)
    assert not len(measured.rejected), measured.rejected["reason"][0]
    table = measured.table
    return {name: table[name].to_numpy() for name in ("rcv_lon", "velocity")}


def crust():
    scatter = 1 + 0.02 * np.random.default_rng(0).normal(size=(648, 5))
    columns = simple_columns(SEVEN_TYPES[np.arange(648) % 7] * scatter)
    return gswt.crustal_maps(Crust("rough", 10, columns), [40], "L", method="exact")


def depth():
    grid = gswt.invert_depth(random_model(wave="L"), 60, depth_step=50)
    return {name: grid[name] for name in grid}


def _appraisal(basis, **keywords):
    data = exact_data(random_model([70]), random_paths(500), [(70, "phase")], sigma=3.0)
    model = gswt.invert_map(data, basis=basis, anisotropy=2, damping=3e5, tolerance=1e-9)
    return gswt.appraise(model, data, error_scale=1, **keywords)


def sampled_appraisal():
    return _appraisal("splines:362", samples=24).fields(20)


def averages():
    return _appraisal("splines:362").averages("sola", 30, width=2500)


def harmonic_averages():
    return _appraisal("harmonics:5").averages("backus-gilbert", 30)


def results_of(name):
    found = globals()[name]()
    return {field: np.asarray(found[field]) for field in found}


def _devices_and_results(name):
    used, fetch = set(), jax.device_get

    def noting(tree):
        arrays = [array for array in jax.tree.leaves(tree) if isinstance(array, jax.Array)]
        used.update(array.device.id for array in arrays if len(array.devices()) == 1)
        return fetch(tree)

    jax.device_get = noting
    results = results_of(name)
    jax.device_get = fetch
    return used, results


if __name__ == "__main__":
    file, *names = sys.argv[1:]
    Path(file).write_bytes(pickle.dumps({name: _devices_and_results(name) for name in names}))
