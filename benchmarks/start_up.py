"""How long the quick commands take, as a ratio to `python -c "import sqlmodel"`. The goal is at most 2."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from inputs import ORBKEEP
from store import known_objects

from orbkeep_catalog import Catalog

ROUNDS = 7


def processor_s(command: list[str]) -> float:
    """Processor time, which other work on the machine disturbs less than it does the clock."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        commands = {"import sqlmodel": [sys.executable, "-c", "import sqlmodel"], "orbkeep --help": [ORBKEEP, "--help"]}
        for count in (200, 20_000):
            with Catalog.create(Path(scratch, str(count))) as catalog:
                catalog.import_objects(*known_objects(count))
            commands[f"orbkeep objects ({count:,})"] = [ORBKEEP, "-C", str(catalog.folder), "objects"]
        rounds = [[processor_s(command) for command in commands.values()] for _ in range(ROUNDS)]
    best_s = [min(times_s) for times_s in zip(*rounds, strict=True)]
    for name, time_s in zip(commands, best_s, strict=True):
        print(f"{name:<26}{time_s:6.2f} s {time_s / best_s[0]:6.2f} times")


if __name__ == "__main__":
    main()
