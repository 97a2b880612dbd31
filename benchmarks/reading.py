"""A million observations against a tenth as many: the goals are 12 times the time, and 1 GB.

    python benchmarks/reading.py [csv] [tdm] [udl] [unlabelled]

Each reading runs in a process of its own, and its time is CPU time without start-up.
"""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from orbkeep import Sensor
from orbkeep.registry import Registry
from orbkeep_catalog.ingest import read_tracks

POINTS_PER_TRACK = 8
SENSORS = {"pole": Sensor("pole", "optical", 89.0, 0.0, 0.0, 1.0)}


def _track(number: int) -> list[tuple[str, float, float]]:
    start = datetime(2026, 3, 4) + timedelta(seconds=60 * number)
    times = ((start + timedelta(seconds=20 * k)).isoformat(timespec="milliseconds") for k in range(POINTS_PER_TRACK))
    return [(each, round((number * 37.7 + k / 12) % 360, 6), 10.123456 + number % 60) for k, each in enumerate(times)]


def _lines(form: str, count: int) -> Iterator[str]:
    yield {"tdm": "CCSDS_TDM_VERS = 2.0", "udl": ""}.get(form, "time,sensor,track,ra_deg,dec_deg")
    for number in range(count // POINTS_PER_TRACK):
        label = "" if form == "unlabelled" else f"T{number}"
        if form == "tdm":
            yield f"META_START\nTRACK_ID = {label}\nPARTICIPANT_1 = pole\nANGLE_TYPE = RADEC\nREFERENCE_FRAME = ICRF"
            yield "META_STOP\nDATA_START"
            yield from (f"ANGLE_1 = {at} {ra}\nANGLE_2 = {at} {dec}" for at, ra, dec in _track(number))
            yield "DATA_STOP"
        elif form == "udl":
            keys = ("obTime", "ra", "declination", "idSensor", "trackId")
            yield from (json.dumps(dict(zip(keys, (*point, "pole", label), strict=True))) for point in _track(number))
        else:
            yield from (f"{at},pole,{label},{ra},{dec}" for at, ra, dec in _track(number))


def _measure(file: Path) -> tuple[int, float, float]:
    registry = Registry()
    registry.for_hook("reading")
    start_s = time.process_time()
    points = sum(len(track.points) for track in read_tracks([file], SENSORS, registry).items)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return points, time.process_time() - start_s, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main(forms: tuple[str, ...] = ("csv",)) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for form in forms:
            results, file = [], Path(folder, form)
            for count in (100_000, 1_000_000):
                with file.open("w") as stream:
                    stream.writelines(f"{line}\n" for line in _lines(form, count))
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    results.append(pool.apply(_measure, (file,)))
            (_, small_s, _), (points, large_s, peak_mb) = results
            print(
                f"{form}: {points:,} points in {large_s:.1f} s, {large_s / small_s:.1f} times the time of a tenth",
                end="",
            )
            print(f" (goal 12); peak {peak_mb:.0f} MB (goal 1,000)", flush=True)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or ("csv",))
