import numpy as np
import pytest
from scipy.interpolate import BSpline

from gswt.bases.frequency import frequency_functions


@pytest.mark.parametrize("size", [2, 3, 4, 12])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_values_and_derivatives_are_scipys_within_and_beyond_the_band(size, order):
    functions = frequency_functions(np.geomspace(25, 250, 15), size)
    frequency = np.r_[functions.knots, np.linspace(0.003, 0.045, 50)]
    expected = BSpline(functions.knots, np.eye(size), functions.degree)(frequency, order)
    found = functions.derivative(frequency, order)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 * np.abs(expected).max())
