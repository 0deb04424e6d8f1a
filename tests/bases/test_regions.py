import json

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gswt
from gswt.bases.regions import Box, smaller_side
from gswt.earth.ellipsoid import points_at
from gswt_kernels import sphere
from helpers import DATA, make_basis, needs_data, random_points


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(0.001, 1.4), st.booleans())
def test_a_round_polygon_holds_what_its_circle_does(lat, lon, radius, reverse):
    centre = points_at(lat, lon)
    ring = sphere.walked(centre, np.full(60, radius), np.arange(60) * np.pi / 30 * (-1) ** reverse)
    points = np.vstack([sphere.cap_points(centre, 2 * radius, 200), random_points(100)])
    distance = sphere.angle_between(points, centre) / radius
    clear = abs(distance - 1) > 0.01
    assert (smaller_side([ring]).contains(points) == (distance < 1))[clear].all()


@pytest.mark.parametrize(
    ("rings", "inside", "outside"),
    [
        ([[[170, -10], [-170, -10], [-170, 10], [170, 10]]], (0, 180), (0, 0)),
        ([[[170, -10], [190, -10], [190, 10], [170, 10], [170, -10]]], (5, -175), (20, 180)),
        ([[[0, 70], [120, 70], [-120, 70]]], (71, 60), (69, 60)),
        ([[[-180, -60], [180, -60], [180, -90], [-180, -90]]], (-75, 30), (-50, 30)),
        ([[[0, 0], [9, 0], [9, 9], [0, 9]], [[3, 3], [6, 3], [6, 6], [3, 6]]], (1, 2), (4, 5)),
    ],
    ids=["date line", "beyond 180", "round a pole", "to a pole", "with a hole"],
)
def test_geojson_polygons(tmp_path, rings, inside, outside):
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}
    (tmp_path / "r.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    points = points_at(*np.array([inside, outside], float).T)
    assert gswt.read_region(tmp_path / "r.json").contains(points).tolist() == [True, False]


@needs_data
def test_raytomos_contour_leaves_out_only_its_small_square(tmp_path):
    points = points_at(np.array([0.6, 5, -60]), np.array([0.6, 5, 170]))
    assert gswt.read_region(DATA / "raytomo" / "contour.ctr").contains(points).tolist() == [0, 1, 1]
    (tmp_path / "c").write_text(
        (DATA / "raytomo" / "contour.ctr").read_text().replace("0.7   0.7", "9 9")
    )
    assert gswt.read_region(tmp_path / "c").contains(points).tolist() == [1, 0, 0]


@pytest.mark.parametrize("box", [Box(179.8, 0.4, -0.1, 0.1), Box(-180, 360, 89.8, 90)])
def test_kilometre_knots_fill_a_region(box):
    basis = make_basis("splines:1km", (), box)
    gaps = basis.tree.query(basis.knots, k=2)[0][:, 1]
    np.testing.assert_allclose(6371 * gaps, 1, rtol=1e-3)
    assert 4 * np.pi * basis.share == pytest.approx(box.area(), rel=0.05)
