import numpy as np
import pytest
from matplotlib.collections import LineCollection, QuadMesh

import gswt
from gswt.earth.ellipsoid import coordinates_of
from gswt.plot.maps import velocity_map
from gswt.plot.world import World
from gswt_kernels.sphere import even_points
from helpers import random_model


def test_the_projection_keeps_areas():
    lat, _, corners = World().mesh()
    a, b = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    areas = np.abs(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]) / 2
    np.testing.assert_allclose(areas, np.cos(np.radians(lat)) * np.radians(0.75) ** 2, rtol=1e-3)


def test_fast_is_blue_and_sticks_lie_along_the_fast_direction():
    model, world = random_model([50]), World(0)
    axes = velocity_map(model.parts[0], 50, None, world).axes[0]
    shading = next(c for c in axes.collections if isinstance(c, QuadMesh))
    lat, lon, _ = world.mesh()
    fastest = gswt.evaluate(model, lat, lon)["phase_velocity"].argmax()
    red, _, blue, _ = shading.to_rgba(shading.get_array().ravel()[fastest])
    assert blue > 0.5 > red

    sticks = np.array(
        [c for c in axes.collections if isinstance(c, LineCollection)][-1].get_segments()
    )
    lat, lon = coordinates_of(even_points(len(sticks)))
    middle = np.hypot(lat, lon).argmin()
    east, north = sticks[middle, 1] - sticks[middle, 0]
    fast = np.radians(gswt.evaluate(model, lat[middle], lon[middle])["fast2_deg"][0])
    # At its centre the projection stretches north by 1.16 and shrinks east as much.
    assert np.arctan2(east * 1.16, north / 1.16) == pytest.approx(fast, abs=0.05)


@pytest.mark.parametrize(
    ("files", "flags", "figure"),
    [
        (["model.h5"], "--wave L --period 50 --kind group", "map"),
        (["model.h5"], "--at -35 -135", "curves"),
        (["model.h5"], "--path -10 20 30 -40 --orbit 2", "curves"),
        (["model.h5", "data.csv"], "", "residuals"),
        (["data.csv"], "--centre 0", "stations"),
        ([], "--path 10 20 -30 100 --orbit 2 --period 100", "kernel"),
    ],
)
def test_each_figure_is_drawn(cli, tiny, files, flags, figure):
    from matplotlib.image import imread

    assert cli("plot -o f.png --json", *(tiny / f for f in files), flags).json["figure"] == figure
    assert imread("f.png")[..., :3].std() > 0.05
