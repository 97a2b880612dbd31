"""Whole updates by the command, start-up included: against Orekit told the links, ten times the sky, two threads."""

import tempfile
import time
from pathlib import Path

from inputs import nightly_updates, orekit_fits, shared

from orbkeep.settings import Settings, Workers
from orbkeep_catalog import Catalog
from orbkeep_catalog.cli.groups import collect_seldom

ROUNDS = 2


def in_this_process_s(folder: Path, threads: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        Catalog.create(scratch).close()
        with Catalog.open(scratch, settings=Settings(workers=Workers(threads=threads))) as catalog:
            catalog.import_sensors(folder / "sensors.csv")
            began_s = time.perf_counter()
            for file in sorted(folder.glob("day-*.csv")):
                catalog.update(file)
            return time.perf_counter() - began_s


def main() -> None:
    collect_seldom()  # As the command line does.
    survey, crowded = shared("data/scenarios/survey"), shared("data/scenarios/survey-10x")
    fits = orekit_fits(survey, 1000)
    orekit_s = sum(seconds for seconds, _ in fits.values())
    in_this_process_s(survey, 2)  # Loads the kernels, and compiles them if need be.
    rounds = [
        (
            nightly_updates(survey),
            nightly_updates(crowded, ("--threads", 2)),
            nightly_updates(crowded, ("--threads", 1)),
        )
        for _ in range(ROUNDS)
    ]
    small, large, alone = map(min, zip(*rounds, strict=True))
    print(f"survey: {small.wall_s:.1f} s against {orekit_s:.0f} s for Orekit's {len(fits)} fits", end=", ")
    print(f"{orekit_s / small.wall_s:.1f} times faster (goal: 20)")
    print(
        f"survey-10x: {large.wall_s:.1f} s, {large.wall_s / small.wall_s:.1f} times survey (goal: at most 15)", end=""
    )
    print(f", {large.peak_mb:.0f} MB (goal: under 2,000)")
    print(f"one thread: {alone.wall_s:.1f} s, so two are {alone.wall_s / large.wall_s:.2f} times faster (goal: 1.7)")
    rounds_s = [(in_this_process_s(crowded, 1), in_this_process_s(crowded, 2)) for _ in range(ROUNDS)]
    one_s, two_s = map(min, zip(*rounds_s, strict=True))
    print(f"without start-up: {one_s:.1f} s and {two_s:.1f} s, so {one_s / two_s:.2f} times")


if __name__ == "__main__":
    main()
