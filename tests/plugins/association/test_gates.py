from dataclasses import replace

import numpy as np
import pytest

from orbkeep.astro.elements import state_partials, to_elements, to_state
from orbkeep.registry import Registry
from orbkeep_catalog.simulation import RADARS
from support.campaigns import clean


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
