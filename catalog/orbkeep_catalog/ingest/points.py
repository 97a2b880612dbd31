"""Observations as one array, which is a fifth of their size as objects."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from orbkeep import Observation
from orbkeep.io import Source
from orbkeep.model import POINT, Array

COLUMNS: tuple[str, ...] = POINT.names or ()
ORIGIN = np.dtype([("names", "<i4"), ("file", "<i4"), ("line", "<i4")])


class Names(NamedTuple):
    sensor: str
    label: str | None
    hint: str | None


@dataclass
class Gatherer:
    """Numbers the files and the names, so that a point's ORIGIN is three integers."""

    names: list[Names] = field(default_factory=list)
    files: list[str] = field(default_factory=list)

    def gather(self, source: Source, observations: Iterator[Observation]) -> tuple[Array, Array]:
        """The POINT and the ORIGIN of each observation."""
        values, origins, values_of = array("d"), array("i"), attrgetter(*COLUMNS)
        numbers: dict[tuple[str, str | None, str | None], int] = {}
        for each in observations:
            key = each.sensor, each.track, each.object_hint
            if key not in numbers:
                numbers[key] = len(self.names)
                sensor = each.sensor or source.options.sensor or ""
                self.names.append(Names(sensor, each.track or None, _hint(each.object_hint)))
            values.extend(values_of(each))
            origins.extend((numbers[key], len(self.files), each.line or 0))
        self.files.append(source.name)
        return np.frombuffer(values, POINT), np.frombuffer(origins, ORIGIN)


def _hint(text: str | None) -> str | None:
    text = (text or "").strip()
    number = re.fullmatch(r"([0-9]+)(?:\.0)?", text)
    return (number[1].lstrip("0") if number else text) or None


def runs(*keys: Array) -> list[slice]:
    """The stretches over which all the keys stay the same."""
    changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    edges = [0, *changes.tolist(), len(keys[0])]
    return list(map(slice, edges, edges[1:])) if len(keys[0]) else []
