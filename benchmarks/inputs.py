"""What several benchmarks share: the outside data and peer, and a timed run of the command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

SHARED = Path(os.environ.get("ORBKEEP_SHARED") or Path(__file__).parents[2] / "shared")
ORBKEEP = str(Path(sys.executable).with_name("orbkeep"))


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float
    cpu_s: float


def shared(relative: str) -> Path:
    if not (SHARED / relative).exists():
        sys.exit(f"This benchmark needs {relative} in the shared folder beside the checkout, or in ORBKEEP_SHARED")
    return SHARED / relative


def made_sky(folder: Path, scale: float) -> Path:
    """The scenario `sky`, which is too large to keep. Whole, it takes a quarter of an hour to make."""
    if not folder.exists():
        command = [sys.executable, shared("tools/real_sky.py"), "sky", folder, "--seed", "6", "--scale", str(scale)]
        subprocess.run(command, check=True)
    return folder


def orbkeep(*arguments: object) -> Cost:
    began_s = time.perf_counter()
    process = subprocess.Popen([ORBKEEP, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"orbkeep {' '.join(map(str, arguments))} failed")
    return Cost(time.perf_counter() - began_s, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)


def nightly_updates(folder: Path, options: Sequence[object] = (), nights: int | None = None) -> Cost:
    """A command for each night's file, into an empty catalog."""
    with tempfile.TemporaryDirectory() as scratch:
        orbkeep("init", scratch)
        orbkeep("-C", scratch, "sensors", "import", folder / "sensors.csv")
        costs = [orbkeep("-C", scratch, *options, "update", file) for file in sorted(folder.glob("day-*.csv"))[:nights]]
    walls_s, peaks_mb, cpus_s = zip(*costs, strict=True)
    return Cost(sum(walls_s), max(peaks_mb), sum(cpus_s))


def orekit_fits(folder: Path, count: int) -> dict[str, tuple[float, float]]:
    """For each object that Orekit fits, the seconds in its estimator and the error in km a day after the data."""
    command = [sys.executable, shared("tools/orekit_fit.py"), folder, "--objects", str(count)]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return {words[0]: (float(words[2]), float(words[-2])) for words in map(str.split, lines) if words[3:4] == ["s,"]}
