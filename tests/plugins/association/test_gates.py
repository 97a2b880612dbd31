from dataclasses import replace

import numpy as np
import pytest

from orbkeep.astro.constants import ARCSEC
from orbkeep.astro.elements import state_partials, to_elements, to_state
from orbkeep.dynamics.trajectory import Trajectory
from orbkeep.measurements.attributable import COVARIANCE, UNKNOWN, attributable
from orbkeep.registry import Registry
from orbkeep.testing import observe
from orbkeep_catalog.simulation import RADARS
from orbkeep_plugins.association.schedule import ANGLE_REACH, ROW_TIME, is_out_of_sight, schedule
from support.campaigns import FORCES, clean
from support.low_orbits import low_orbit, passes


def matched(plugin, campaign, orbits):
    tracks, numbers = campaign.tracks, list(campaign.objects)
    matches = Registry().plugin(plugin).call("associate", tracks=tracks, orbits=orbits)
    return {(tracks[match.track].label, numbers[match.orbit]) for match in matches if match.log_odds > 0}


@pytest.mark.parametrize("plugin", ["covariance-gate", "along-across-gate"])
def test_each_track_matches_its_own_orbit_and_no_other(plugin):
    campaign = clean({"drifting": 6, "transfer": 3, "medium": 3}, nights=1)
    orbits = [each.orbit(campaign.scenario.start_s) for each in campaign.objects.values()]
    assert matched(plugin, campaign, orbits) == set(campaign.owners.items())


@pytest.mark.parametrize(("kind", "options"), [("medium", {}), ("low", {"sensors": RADARS})])
def test_an_object_degrees_along_its_path_is_matched_if_the_covariance_allows_it(kind, options):
    campaign = clean({kind: 3}, nights=1, **options)

    def shifted(orbit, sigma_rad):
        elements = np.add(to_elements(tuple(orbit.state[:3]), tuple(orbit.state[3:])), [0, 0, 0, 0, 0, 0.02])
        partials, spread = state_partials(tuple(elements)), np.diag([1e-4 * elements[0], *[1e-4] * 4, sigma_rad]) ** 2
        return replace(orbit, state=np.ravel(to_state(tuple(elements))), covariance=partials @ spread @ partials.T)

    orbits = [each.orbit(campaign.scenario.start_s) for each in campaign.objects.values()]
    assert matched("covariance-gate", campaign, [shifted(each, 0.02) for each in orbits]) == set(
        campaign.owners.items()
    )
    assert (
        len(matched("covariance-gate", campaign, [shifted(each, 1e-4) for each in orbits])) < len(campaign.owners) / 2
    )


def test_the_index_keeps_an_orbits_own_tracks_in_sight_and_skips_most_for_another():
    blocks = schedule(passes(low_orbit(), 0, 2)).blocks
    times_s = blocks[:, ROW_TIME]

    def share_skipped(orbit):
        places_km = Trajectory(orbit, times_s[0], times_s[-1], FORCES).states(times_s)[:, :3]
        return np.mean([is_out_of_sight(*pair, 7.6, 0.0) for pair in zip(blocks, map(tuple, places_km), strict=True)])

    assert share_skipped(low_orbit()) == 0
    assert share_skipped(low_orbit(900.0, node_deg=200.0)) > 0.8


@pytest.mark.parametrize("bad", [0, -1], ids=["first", "last"])
def test_a_track_with_a_bad_point_at_one_end_is_screened_as_sharply_as_any(bad):
    campaign = clean({"drifting": 1}, nights=1)
    orbit = next(iter(campaign.objects.values())).orbit(campaign.scenario.start_s)
    first = campaign.tracks[0]
    track = observe(orbit, first.sensor, first.start_s + 20.0 * np.arange(5), seed=1)
    track.points["ra_deg"][bad] += 0.02
    track.points["dec_deg"][bad] += 0.02
    assert attributable(track)[bad, COVARIANCE + bad % 3] == UNKNOWN
    assert schedule([track]).rows[0, ANGLE_REACH] < 60 * ARCSEC
    assert len(Registry().plugin("covariance-gate").call("associate", tracks=[track], orbits=[orbit])) == 1
