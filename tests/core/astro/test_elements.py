import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbkeep.astro.elements import (
    classical,
    element_partials,
    from_classical,
    period_s,
    state_partials,
    to_elements,
    to_state,
)

ANGLES = st.floats(0, 360)
STATES = st.builds(from_classical, st.floats(6700, 1e5), st.floats(0, 0.95), st.floats(0, 170), ANGLES, ANGLES, ANGLES)


def elements_of(state):
    return to_elements(tuple(state[:3]), tuple(state[3:]))


def test_vallados_example():
    """Example 2-5 of Vallado, Fundamentals of Astrodynamics and Applications."""
    state = np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341])
    shape = classical(state)
    assert shape[:5] == pytest.approx((36127.343, 0.832853, 87.870, 227.898, 53.38), rel=1e-4)
    assert period_s(state) == pytest.approx(shape.period_s)


@settings(derandomize=True, deadline=None)
@given(STATES)
def test_round_trip_even_when_circular_and_equatorial(state):
    assert np.ravel(to_state(elements_of(state))) == pytest.approx(state, abs=1e-6)


@settings(derandomize=True, deadline=None)
@given(STATES)
def test_the_partials_agree_with_finite_differences(state):
    elements = np.array(elements_of(state))
    units = np.array([elements[0], 1, 1, 1, 1, 1])
    changes = [
        np.ravel(to_state(tuple(elements + step))) - np.ravel(to_state(tuple(elements - step)))
        for step in np.diag(1e-7 * units)
    ]
    differences = np.transpose(changes) / 2e-7
    assert state_partials(tuple(elements)) * units == pytest.approx(differences, abs=1e-5 * abs(differences).max())
    assert element_partials(state) @ differences / units[:, None] == pytest.approx(np.eye(6), abs=1e-3)
