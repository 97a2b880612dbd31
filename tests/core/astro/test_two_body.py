"""Kepler and Lambert against Orekit 13.1 (see make_two_body_numbers.py), and against each other."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from orbkeep.astro.constants import MU_KM3_S2
from orbkeep.astro.kepler import kepler, kepler_states
from orbkeep.astro.lambert import lambert

CASES = json.loads(Path(__file__).with_name("two_body_numbers.json").read_text(encoding="utf-8"))


def arcs(start, end, duration_s, mu):
    """Both of Lambert's conics for the revolution count of the orbit from `start`."""
    position, velocity = start[:3], start[3:]
    inverse_axis = max(2 / np.linalg.norm(position) - velocity @ velocity / mu, 0)
    count = int(duration_s * np.sqrt(mu * inverse_axis**3) / (2 * np.pi))
    pole = tuple(np.cross(position, velocity))
    return [lambert(tuple(position), tuple(end[:3]), duration_s, pole, count, upper, mu) for upper in (False, True)]


def nearest_miss(found, start, end):
    return np.nanmin([abs(np.ravel(arc) - [*start[3:], *end[3:]]).max() for arc in found])


@pytest.mark.parametrize("name", CASES)
def test_kepler_agrees_with_orekit(name):
    case = CASES[name]
    (state,) = kepler_states(np.array(case["start"], float), np.array([case["duration_s"]], float), case["mu"])
    for part in (slice(0, 3), slice(3, 6)):
        assert_allclose(state[part], case["end"][part], rtol=0, atol=1e-10 * np.linalg.norm(state[part]))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["duration_s"] > 0])
def test_lambert_recovers_the_orbit_that_orekit_propagated(name):
    case = CASES[name]
    start, end = np.array(case["start"], float), np.array(case["end"])
    assert nearest_miss(arcs(start, end, float(case["duration_s"]), case["mu"]), start, end) < 1e-9


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "short_way_velocity" in case])
def test_lambert_agrees_with_orekits(name):
    case = CASES[name]
    start, end = tuple(map(float, case["start"][:3])), tuple(case["end"][:3])
    velocity, _ = lambert(start, end, float(case["duration_s"]), tuple(np.cross(start, end)), 0, False, case["mu"])
    assert_allclose(velocity, case["short_way_velocity"], rtol=0, atol=1e-8)


def test_a_hohmann_transfer_takes_its_plane_from_the_pole():
    low_km, high_km = 6678.0, 42164.0
    a_km = (low_km + high_km) / 2
    duration_s = np.pi * np.sqrt(a_km**3 / MU_KM3_S2)
    velocity, _ = lambert((low_km, 0.0, 0.0), (-high_km, 0.0, 0.0), duration_s, (0.0, -1.0, 0.0), 0, False, MU_KM3_S2)
    assert_allclose(velocity, [0, 0, np.sqrt(MU_KM3_S2 * (2 / low_km - 1 / a_km))], atol=1e-7)


@pytest.mark.parametrize(("duration_s", "count"), [(6000.0, 2), (0.0, 0), (-100.0, 0), (np.nan, 0)])
def test_lambert_is_nan_where_there_is_no_arc(duration_s, count):
    ends = (7000.0, 0.0, 0.0), (0.0, 7000.0, 0.0)
    assert np.isnan(lambert(*ends, duration_s, (0.0, 0.0, 1.0), count, False, MU_KM3_S2)).all()


def test_no_time_is_no_motion():
    state = (7000.0, 1.0, 2.0), (0.5, 7.0, 1.0)
    assert kepler(*state, 0.0, MU_KM3_S2) == state


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(6600, 1e5), st.floats(0.3, 2.0), st.floats(-1.3, 1.3), st.floats(0, 5.5))
def test_lambert_inverts_kepler_on_any_conic(radius_km, speed_share, climb_rad, log_duration):
    direction = np.array([np.sin(climb_rad), 0.6 * np.cos(climb_rad), 0.8 * np.cos(climb_rad)])
    start = np.array([radius_km, 0, 0, *(speed_share * np.sqrt(MU_KM3_S2 / radius_km) * direction)])
    (end,) = kepler_states(start, np.array([10**log_duration]), MU_KM3_S2)
    assert nearest_miss(arcs(start, end, 10**log_duration, MU_KM3_S2), start, end) < 1e-6
