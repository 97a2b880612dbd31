"""Simulated campaigns run through a catalog."""

from collections import Counter
from dataclasses import replace

from orbkeep import Forces
from orbkeep_catalog import Catalog
from orbkeep_catalog.simulation import Scenario, simulate

FORCES = Forces()


def clean(population, **options):
    """A campaign with noise, but no bad points and no false tracks."""
    return simulate(Scenario(population, bad_point_share=0, false_track_share=0, **options))


def start(folder, campaign, **sections):
    """An empty catalog with the campaign's sensors. Each keyword is a table of settings."""
    folder.mkdir(exist_ok=True)
    tables = (f"[{name}]\n" + "".join(f"{k} = {v!r}\n" for k, v in table.items()) for name, table in sections.items())
    (folder / "orbkeep.toml").write_text("".join(tables))
    catalog = Catalog.create(folder)
    catalog.set_sensors(campaign.sensors)
    return catalog


def run(folder, campaign, nights=None, **sections):
    catalog = start(folder, campaign, **sections)
    for night in nights or campaign.nights:
        catalog.update(*campaign.nights[night])
    return catalog


def placements(catalog):
    return {track.label: track.object_number for track in catalog.tracks()}


def holders(catalog, campaign, tracks=None):
    """For each true object, how many of its tracks are on each catalog object, or on None."""
    placed, counts = placements(catalog), {number: Counter() for number in campaign.objects}
    for track in campaign.tracks if tracks is None else tracks:
        if owner := campaign.owners[track.label]:
            counts[owner][placed[track.label]] += 1
    return counts


def shortened(track, indices):
    return replace(track, points=track.points[indices])


def without(track, *columns):
    points = track.points.copy()
    for column in columns:
        points[column] = float("nan")
    return replace(track, points=points)
