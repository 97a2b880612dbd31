import pytest

from orbkeep.estimation.scatter import excess_scatter
from orbkeep_catalog.simulation import RADARS, Scenario, simulate
from support.campaigns import shortened


def passes(noise):
    return simulate(Scenario({"low": 40}, RADARS, nights=2, noise=noise)).tracks


@pytest.mark.parametrize("noise", [1.5, 4.0])
def test_the_real_noise_of_angles_and_ranges_is_found_among_bad_points(noise):
    assert excess_scatter(passes(noise)) == pytest.approx((noise, noise), rel=0.1)


@pytest.mark.parametrize("noise", [0.0, 0.5, 1.0])
def test_a_sigma_that_is_honest_or_too_large_stands(noise):
    assert excess_scatter(passes(noise)) == (1, 1)


def test_few_tracks_or_few_points_prove_nothing():
    tracks = passes(4.0)
    assert excess_scatter(tracks[:5]) == excess_scatter([shortened(each, slice(4)) for each in tracks]) == (1, 1)
    assert excess_scatter([]) == (1, 1)
