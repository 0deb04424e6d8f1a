import numpy as np
import pytest

from gswt.earth.reference import prem
from gswt.earth.surface import is_land
from helpers import DATA, needs_data


@needs_data
@pytest.mark.parametrize(("wave", "group", "phase"), [("R", 1, 2), ("L", 3, 4)])
def test_prem_matches_raytomos_table(wave, group, phase):
    table = np.loadtxt(DATA / "raytomo" / "PREM.MODEL", skiprows=1)
    np.testing.assert_allclose(1 / prem(wave).slowness(table[:, 0]), table[:, phase], rtol=4e-4)
    np.testing.assert_allclose(1 / prem(wave).slowness(table[:, 0], "group"), table[:, group], 6e-3)


def test_land_is_where_it_should_be():
    lat, lon = np.array([[32, 90], [-25, 135], [40, -100], [0, -140], [-30, -20]], float).T
    assert is_land(lat, lon).tolist() == [True, True, True, False, False]
