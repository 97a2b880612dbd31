"""The real sky's scenarios, whole, by the scorer: their goals, and their pace against Orekit's fit of one low orbit.

python benchmarks/real_sky.py [NAME...]; `calm` is the first two days of `storm` without biases. `sky` and
`sky+cold` take about a quarter of an hour each, and run only when named; `tenth` is `sky` at a tenth of its size.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from inputs import ORBKEEP, made_sky, orbkeep, orekit_fits, shared

NAMES = ("calm", "belt", "cameras", "constellation", "storm", "breakup", "tenth")
SKIES = {"tenth": (0.1, []), "sky": (1.0, []), "sky+cold": (1.0, ["--cold"])}


def calm_ms_a_track() -> float:
    with tempfile.TemporaryDirectory() as scratch:
        data, catalog = Path(scratch, "data"), Path(scratch, "catalog")
        subprocess.run([sys.executable, shared("tools/real_sky.py"), "storm", data, "--without", "biases"], check=True)
        orbkeep("init", catalog)
        orbkeep("-C", catalog, "sensors", "import", data / "sensors.csv")
        orbkeep("-C", catalog, "import", data / "catalog.tle")
        files = [data / "day-1.csv", data / "day-2.csv"]
        cpu_s = sum(orbkeep("-C", catalog, "update", file).cpu_s for file in files)
        labels = {line.split(",")[2] for file in files for line in file.read_text().splitlines()[1:]}
    return 1e3 * cpu_s / len(labels)


def main(names: list[str], scratch: Path) -> None:
    orbkeep("compile")
    peer_s = statistics.median(seconds for seconds, _ in orekit_fits(shared("data/scenarios/radar"), 6).values())
    print(f"Orekit's fit of one low orbit: {peer_s:.1f} s", flush=True)
    for name in names or NAMES:
        if name == "calm":
            cost_ms = calm_ms_a_track()
            print(f"calm: {cost_ms:.1f} ms a track, a pace of {1e3 * peer_s / cost_ms:.0f} (goal: 1,500)", flush=True)
            continue
        scale, options = SKIES.get(name, (0, []))
        data = made_sky(scratch / str(scale) / "sky", scale) if scale else shared(f"data/real-sky/{name}")
        scorer = [sys.executable, shared("tools/score.py"), data, *options]
        subprocess.run([*scorer, "--orbkeep", ORBKEEP, "--peer-fit-s", str(peer_s)], check=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1:], Path(folder))
