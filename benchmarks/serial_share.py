"""How a night's processor time divides between the workers' stages and the one process that runs the update.

More workers shorten only the first part, so the ratio of the two bounds what a cluster can gain.
"""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from orbkeep import SpaceObject
from orbkeep.registry import Registry
from orbkeep_catalog import Catalog
from orbkeep_catalog.cli.groups import collect_seldom
from orbkeep_catalog.execution.workers import Workers
from orbkeep_catalog.simulation import Scenario, simulate, write_campaign

SHARES = {"stationary": 0.3, "drifting": 0.4, "transfer": 0.1, "medium": 0.2}
NIGHTS = 4


class Timed:
    """Workers that do each stage in this thread, and add up its time."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.stages_s: Counter[str] = Counter()

    def map(self, stage: str, function: Callable[[Registry, Any], Any], items: Sequence[Any]) -> list[Any]:
        began_s = time.process_time()
        results = [function(self.registry, item) for item in items]
        self.stages_s[stage] += time.process_time() - began_s
        return results


class TimedCatalog(Catalog):
    @contextmanager
    def workers(self) -> Iterator[Workers]:
        self.timed = Timed(self.registry)
        yield self.timed


def main(count: int = 500) -> None:
    collect_seldom()  # As the command line does.
    scenario = Scenario({kind: round(share * count) for kind, share in SHARES.items()}, nights=NIGHTS)
    campaign = simulate(scenario)
    with tempfile.TemporaryDirectory() as scratch, TimedCatalog.create(scratch) as catalog:
        *nights, last_night = write_campaign(campaign, Path(scratch, "files"))
        catalog.set_sensors(campaign.sensors)
        known = campaign.objects.items()
        catalog.import_objects(*(SpaceObject(0, each.orbit(scenario.start_s), norad_id=key) for key, each in known))
        catalog.update(*nights)
        began_s = time.process_time()
        tracks = catalog.update(last_night).counts["tracks"]
        total_s = time.process_time() - began_s
    serial_s = total_s - catalog.timed.stages_s.total()
    print(f"night {NIGHTS}: {tracks:,} tracks of {count:,} objects")
    for stage, time_s in [*catalog.timed.stages_s.most_common(), ("not on workers", serial_s)]:
        print(f"{stage:<20}{1e3 * time_s / tracks:8.3f} ms a track")
    print(f"workers can make it at most {total_s / serial_s:.1f} times faster than one thread")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
