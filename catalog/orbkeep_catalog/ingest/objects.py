"""Reads known objects."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orbkeep import Problem, SpaceObject
from orbkeep.io import BadValue, ReadOptions, Source, quoted
from orbkeep.registry import Registry
from orbkeep_catalog.ingest.files import Loaded, Paths, Reading, check_name


def read_objects(paths: Paths, registry: Registry, *, skip_bad: bool = False, **options: Any) -> Loaded[SpaceObject]:
    """Each object once, with the newest of its orbits, and with `number` 0."""
    reading = Reading(registry, ReadOptions(**options))
    newest: dict[object, SpaceObject] = {}
    for file, found in reading.each_file(paths, SpaceObject, _gather):
        repeats = 0
        for each in found:
            key = each.norad_id or each.designator or each.name or (each.orbit.epoch_s, each.orbit.state.tobytes())
            repeats += key in newest
            if key not in newest or each.orbit.epoch_s >= newest[key].orbit.epoch_s:
                newest[key] = each
        if repeats:
            cause = f"{repeats} of its orbits are for objects read already; the newest of each object was kept"
            reading.notices.append(Problem(file, None, cause))
    return reading.finish(list(newest.values()), skip_bad)


def _gather(source: Source, objects: Iterator[SpaceObject]) -> tuple[str, list[SpaceObject]]:
    found = []
    for each in objects:
        with source.record(source.line):
            check_name("name", each.name)
            check_name("designator", each.designator)
            if not np.isfinite(each.orbit.state).all():
                raise BadValue(f"the state of {quoted(str(each.norad_id or each.name))} is not finite")
            found.append(each)
    return source.name, found
