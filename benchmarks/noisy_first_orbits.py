"""How often each method's first root is right on noisy tracks that are known to be of one object.

    python benchmarks/noisy_first_orbits.py FOLDER

FOLDER is a simulated campaign: sensors.csv, day-N.csv, truth.csv and truth-states.csv. A root is right if its
semi-major axis is within 4σ of the truth's, with 0.2% + 20 km more since the truth is osculating and days later.
"""

import csv
import sys
import time
from collections import Counter, defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np

from orbkeep import NoOrbit, Root, Track
from orbkeep.astro.constants import DAY_S, MU_KM3_S2
from orbkeep.astro.elements import Classical, classical
from orbkeep.iod import first_orbits
from orbkeep.registry import Registry
from orbkeep_catalog.ingest import read_sensors, read_tracks

# The method, its kind of sensor, the number of tracks, and bounds on their span given the period.
TRIALS = (
    ("triangulation-gauss", "telescope", 1, lambda period_s: (0, period_s)),
    ("triangulation-gauss", "telescope", 2, lambda period_s: (0, 0.9 * period_s)),
    ("two-body-integrals", "telescope", 2, lambda _: (0.5 * DAY_S, 2.5 * DAY_S)),
    ("slant-range", "camera", 1, lambda period_s: (0, period_s)),
    ("slant-range", "camera", 2, lambda period_s: (0, 0.5 * period_s)),
    ("gibbs", "radar", 1, lambda period_s: (0, period_s)),
)
MOST_CASES = 700


def read_objects(folder: Path, registry: Registry) -> list[tuple[Classical, list[Track]]]:
    sensors = {sensor.name: sensor for sensor in read_sensors([folder / "sensors.csv"], registry).items}
    owners = {row["track"]: row["object"] for row in csv.DictReader((folder / "truth.csv").read_text().splitlines())}
    tracks = defaultdict(list)
    for track in read_tracks(sorted(folder.glob("day-*.csv")), sensors, registry).items:
        tracks[owners[track.label]].append(track)
    columns = [name.format(axis) for name in ("{}_km", "v{}_km_s") for axis in "xyz"]
    rows = csv.DictReader((folder / "truth-states.csv").read_text().splitlines())
    return [(classical(np.array([row[name] for name in columns], float)), tracks[row["object"]]) for row in rows]


def kind_of(track: Track) -> str:
    return "radar" if track.sensor.kind == "radar" else "camera" if track.sensor.lat_deg is None else "telescope"


def verdict(root: Root, truth: Classical) -> str:
    state, a_km = root.orbit.state, classical(root.orbit.state).a_km
    slope = 2 * a_km**2 * np.concatenate([state[:3] / np.linalg.norm(state[:3]) ** 3, state[3:] / MU_KM3_S2])
    if abs(a_km - truth.a_km) < 4 * np.sqrt(slope @ root.orbit.covariance[:6, :6] @ slope) + 0.002 * a_km + 20:
        return "right"
    return "wrong, with a remark" if root.remark else "wrong"


def main() -> None:
    registry = Registry()
    objects = read_objects(Path(sys.argv[1]), registry)
    for method, kind, count, bounds in TRIALS:
        cases = [
            (truth, chosen)
            for truth, tracks in objects
            for chosen in combinations([track for track in tracks if kind_of(track) == kind], count)
            if bounds(truth.period_s)[0] < chosen[-1].end_s - chosen[0].start_s < bounds(truth.period_s)[1]
        ]
        verdicts, times_s = Counter(), []
        for truth, chosen in cases[:: len(cases) // MOST_CASES + 1]:
            began_s = time.thread_time()
            try:
                verdicts[verdict(first_orbits(chosen, method, registry)[1][0], truth)] += 1
            except NoOrbit:
                verdicts["no orbit"] += 1
            times_s.append(time.thread_time() - began_s)
        if times_s:
            counts = ", ".join(f"{name} {number}" for name, number in verdicts.most_common())
            print(f"{method}, {len(times_s)} sets of {count}: {counts}; median {1e3 * np.median(times_s):.1f} ms")


if __name__ == "__main__":
    main()
