"""Whether the cost of a track stays flat: with the size of the catalog, of the archive, and with the catalog's age.

Times are of the update alone, in a process that has its kernels loaded, so that start-up does not flatter the
large case. Memory is the command's.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from statistics import median

from inputs import orbkeep

from orbkeep import SpaceObject, Track
from orbkeep_catalog import Catalog
from orbkeep_catalog.cli.groups import collect_seldom
from orbkeep_catalog.simulation import Campaign, Scenario, simulate, write_campaign

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.campaigns import AROUND_THE_WORLD

SHARES = {"stationary": 0.15, "drifting": 0.5, "transfer": 0.15, "molniya": 0.05, "medium": 0.15}


def sky(count: int, **options: object) -> Campaign:
    return simulate(Scenario({kind: round(share * count) for kind, share in SHARES.items()}, **options))  # type: ignore[arg-type]


@contextmanager
def catalog_of(campaign: Campaign, known: bool) -> Iterator[Catalog]:
    with tempfile.TemporaryDirectory() as scratch, Catalog.create(Path(scratch, "catalog")) as catalog:
        catalog.set_sensors(campaign.sensors)
        if known:
            start_s, objects = campaign.scenario.start_s, campaign.objects.values()
            catalog.import_objects(*(SpaceObject(0, each.orbit(start_s), norad_id=each.number) for each in objects))
        yield catalog


def ms_a_track(catalog: Catalog, source: Path | list[Track]) -> float:
    began_s = time.perf_counter()
    report = catalog.update(source) if isinstance(source, Path) else catalog.update(*source)
    return 1e3 * (time.perf_counter() - began_s) / report.counts["tracks"]


def catalog_size() -> None:
    costs_ms = []
    for count in (200, 200, 8000):  # The first loads the kernels.
        campaign = sky(count, nights=2)
        with catalog_of(campaign, known=True) as catalog:
            first, second = write_campaign(campaign, catalog.folder.parent / "files")
            catalog.update(first)
            catalog.backup(copy := catalog.folder.parent / "copy")
            costs_ms.append(ms_a_track(catalog, second))
            peak_mb = orbkeep("-C", copy, "update", second).peak_mb if count > 200 else 0
            shutil.rmtree(copy)
    print(f"8,000 objects, {len(campaign.nights[2]):,} tracks: {costs_ms[2]:.2f} ms a track", end=", ")
    print(f"{costs_ms[2] / costs_ms[1]:.2f} times that of 200 (goal: at most 2); {peak_mb:.0f} MB (goal: under 4,000)")


def lone_tracks(night: int) -> list[Track]:
    """One track each of 250 objects that no other night has."""
    start = f"{date(2024, 1, 15) + timedelta(night)}T12:00:00Z"
    campaign = sky(250, nights=1, seed=night, start=start, tracks_per_night=1, false_track_share=0)
    return [replace(track, label=f"{night}-{track.label}") for track in campaign.tracks]


def archive_size() -> None:
    with catalog_of(sky(20, nights=1), known=False) as catalog:
        costs_ms = [ms_a_track(catalog, lone_tracks(night)) for night in range(33)]
        total, left = len(catalog.tracks()), len(catalog.tracks(uncorrelated=True))
    costs = (f"{median(costs_ms[night - 1 : night + 2]):.1f} ms at {250 * night:,}" for night in (4, 8, 16, 32))
    print(f"a track, by the size of the archive: {', '.join(costs)}; {total - left} of {total:,} are falsely linked")


def catalog_age() -> None:
    campaign = sky(40, nights=300, sensors=AROUND_THE_WORLD)
    with catalog_of(campaign, known=True) as catalog:
        costs_ms = [ms_a_track(catalog, tracks) for tracks in campaign.nights.values()]
    costs = (f"{median(costs_ms[day - 1 : day + 10]):.1f} ms from day {day}" for day in (10, 100, 200, 290))
    print(f"a track, by the catalog's age: {', '.join(costs)}")


def main() -> None:
    collect_seldom()  # As the command line does.
    catalog_size()
    archive_size()
    catalog_age()


if __name__ == "__main__":
    main()
