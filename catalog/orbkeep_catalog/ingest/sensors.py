"""Reads sensors."""

from collections.abc import Iterator
from typing import Any

from orbkeep import Problem, Sensor
from orbkeep.io import ReadOptions, Source, quoted
from orbkeep.registry import Registry
from orbkeep_catalog.ingest.files import Loaded, Paths, Reading, check_name


def read_sensors(paths: Paths, registry: Registry, *, skip_bad: bool = False, **options: Any) -> Loaded[Sensor]:
    """Each sensor once. Two different sensors of one name are a problem."""
    reading = Reading(registry, ReadOptions(**options))
    sensors: dict[str, Sensor] = {}
    for file, found in reading.each_file(paths, Sensor, _gather):
        for line, sensor in found:
            if sensors.setdefault(sensor.name, sensor) != sensor:
                cause = f"sensor {quoted(sensor.name)} is given twice, with different values"
                reading.problems.append(Problem(file, line, cause, "Remove or rename one"))
    return reading.finish(list(sensors.values()), skip_bad)


def _gather(source: Source, sensors: Iterator[Sensor]) -> tuple[str, list[tuple[int | None, Sensor]]]:
    found = []
    for sensor in sensors:
        with source.record(source.line):
            check_name("sensor", sensor.name)
            found.append((source.line, sensor))
    return source.name, found
