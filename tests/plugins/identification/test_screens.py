"""The screens only save time, so the answers must be those that come without them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbkeep import Orbit, SpaceObject
from orbkeep.astro.constants import DAY_S
from orbkeep.astro.elements import from_classical
from orbkeep.dynamics.trajectory import propagate
from orbkeep.registry import Registry
from orbkeep_plugins.identification import comparison, element_distance
from support.campaigns import FORCES
from support.low_orbits import START_S

COVARIANCE = np.diag([0.1] * 3 + [1e-4] * 3 + [2e-3] * 2) ** 2


def shell(a_km, inclination_deg, count, spacing_deg):
    """One plane of satellites, as fits give them."""
    states = (from_classical(a_km, 0.001, inclination_deg, 40, 10, spacing_deg * k) for k in range(count))
    return [SpaceObject(1 + k, Orbit(START_S, state, COVARIANCE, 0.01, 0.01)) for k, state in enumerate(states)]


def identities(new, known):
    found = Registry().plugin("element-distance").call("identify", new=[new], known=known)
    return {each.known: each.log_odds for each in found}


@given(st.sampled_from([6900, 7400, 26560, 42164]), st.floats(1, 110), st.floats(-4, 4), st.floats(0.01, 3))
@settings(max_examples=25, derandomize=True, deadline=None)
def test_analytic_motion_rules_out_no_identity(a_km, inclination_deg, days, spacing_deg):
    known = shell(a_km, inclination_deg, 4, spacing_deg)
    new = SpaceObject(9, replace(propagate(known[1].orbit, START_S + days * DAY_S, FORCES), covariance=COVARIANCE))
    screened = identities(new, known)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(element_distance, "has_rough_path", lambda _: False)
        assert screened == pytest.approx(identities(new, known), abs=0.05)
    assert max(screened, key=screened.get) == 1


@pytest.mark.parametrize("delta_v_km_s", [0.0, 0.06])
def test_the_index_finds_what_a_scan_of_all_orbits_does(monkeypatch, delta_v_km_s):
    random, known = np.random.default_rng(1), []
    for number in range(1, 600):
        state = from_classical(random.normal(42164, 60), 0.001, 5, 40, 10, random.normal(0, 0.3))
        epoch_s, scale = START_S - DAY_S * round(random.exponential(1 if number % 10 else 8)), random.lognormal(0, 2)
        known.append(SpaceObject(number, Orbit(epoch_s, state, COVARIANCE * scale)))

    def near():
        found = (comparison.candidates(each, known, delta_v_km_s, FORCES.priors) for each in known[:20])
        return [[index for index, _ in own] for own in found]

    indexed = near()
    monkeypatch.setattr(comparison, "_USUAL_M2_KG", 0.0)
    assert indexed == near()
    assert 20 < sum(map(len, indexed)) < 18 * len(known)
