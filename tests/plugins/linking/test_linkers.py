import pytest

from orbkeep.astro.elements import period_s
from orbkeep.registry import Registry
from orbkeep_catalog.simulation import RADARS
from support.campaigns import clean


@pytest.mark.parametrize(
    ("plugin", "population", "options"),
    [
        ("near-circular", {"drifting": 10, "medium": 5}, {"tracks_per_night": 1, "nights": 4}),
        ("eccentric", {"transfer": 8, "molniya": 4}, {"tracks_per_night": 2, "nights": 3}),
        ("radar-passes", {"low": 12}, {"sensors": RADARS, "nights": 2}),
    ],
)
def test_each_objects_best_link_is_true_and_has_its_period(plugin, population, options):
    campaign = clean(population, **options)
    tracks = campaign.tracks
    links = Registry().plugin(plugin).call("link", tracks=tracks, seeds=range(len(tracks)))
    for number in campaign.findable():
        own = {index for index, track in enumerate(tracks) if campaign.owners[track.label] == number}
        best = max((link for link in links if own.intersection(link.tracks)), key=lambda link: link.log_evidence)
        assert len(own.intersection(best.tracks)) == 3
        true_s = period_s(campaign.objects[number].states(best.guess.epoch_s)[0])
        assert period_s(best.guess.state) == pytest.approx(true_s, rel=2e-3)
