"""The keywords of a message or a segment, and what they say of time, frame and identity."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from math import sin

import numpy as np

from orbkeep import Orbit, SpaceObject
from orbkeep.io import BadValue, Source, quoted
from orbkeep.model import Array
from orbkeep_plugins.formats.ccsds.entries import entries
from orbkeep_plugins.formats.parsing.fields import Fields
from orbkeep_plugins.formats.parsing.frames import frame_named, state_to_gcrf
from orbkeep_plugins.formats.parsing.names import designator, known_name
from orbkeep_plugins.formats.parsing.orbits import check_state
from orbkeep_plugins.formats.parsing.times import TypedTimes, in_space_age, standard_time

_SCALES = {"UTC": "UTC", "TAI": "TAI", "TT": "TT", "TDT": "TT", "GPS": "GPS", "TDB": "TT"}
_LOCAL_FRAMES = ("RTN", "RSW", "RIC", "QSW", "TNW")


@dataclass
class Metadata(Fields):
    times: TypedTimes = field(default_factory=TypedTimes)

    def add(self, source: Source, line: int, key: str, value: str) -> None:
        if not key:
            source.problem(line, f"{quoted(value)} is not of the form KEYWORD = value", "Start a remark with COMMENT")
        elif self.texts.setdefault(key, value) == value:
            self.lines[key] = line
        elif not key.startswith(("MAN_", "USER_DEFINED")):
            source.problem(line, f"{quoted(key)} is given twice, with different values", "Remove one")

    @contextmanager
    def reported_to(self, source: Source) -> Iterator[None]:
        """Turns a BadValue raised inside into a problem at the keyword last read."""
        source.line = self.line
        try:
            yield
        except BadValue as error:
            source.problem(self.line, error.cause, error.fix)

    @cached_property
    def time_system(self) -> str:
        if (system := self.text("TIME_SYSTEM", "UTC").upper()) not in _SCALES:
            raise BadValue(f"the time system {quoted(system)} is not supported", "Use UTC, TAI, GPS, TT or TDB")
        return system

    def time_s(self, text: str) -> float:
        if self.time_system == "UTC":
            return self.times.read(text)
        time_s = standard_time(text, _SCALES[self.time_system])
        return time_s - 0.001657 * sin(6.24006 + 1.990968e-7 * time_s) if self.time_system == "TDB" else time_s

    def check_centre(self) -> None:
        if (centre := self.text("CENTER_NAME", "EARTH")).upper() != "EARTH":
            raise BadValue(f"the orbit is centred on {quoted(centre)}", "Only orbits round the Earth are supported")

    def to_gcrf(self, frame: str, time_s: float) -> Array:
        """A frame of date may be frozen at an epoch of its own."""
        frame = frame_named(frame)
        frozen = "REF_FRAME_EPOCH" in self and frame != "ITRF"
        return state_to_gcrf(frame, in_space_age(self.time_s(self.text("REF_FRAME_EPOCH")) if frozen else time_s))

    def state(self, values: list[float], time_s: float, line: int) -> Array:
        state = self.to_gcrf(self.text("REF_FRAME"), in_space_age(time_s)) @ np.clip(values, -1e30, 1e30)
        self.line = line
        check_state(state)
        return state

    def covariance(self, triangle: list[float], frame: str, state: Array, time_s: float) -> Array | None:
        """In GCRF, from a lower triangle by rows; None if no errors could have this covariance."""
        lower = np.zeros((6, 6))
        lower[np.tril_indices(6)] = triangle
        matrix = lower + np.tril(lower, -1).T
        frame = (frame or self.text("REF_FRAME")).upper()
        carry = _local_to_gcrf(frame, state) if frame in _LOCAL_FRAMES else self.to_gcrf(frame, time_s)
        if matrix.diagonal().min() < 1e-40 or abs(matrix).max() > 1e14:
            return None
        sigmas = np.sqrt(matrix.diagonal())
        values, vectors = np.linalg.eigh(matrix / np.outer(sigmas, sigmas))
        if values[0] < -1e-4:
            return None
        # Rounding in the file can leave a thin covariance slightly negative.
        root = carry @ (sigmas[:, None] * vectors * np.sqrt(np.maximum(abs(values), 1e-15)))
        return root @ root.T

    def space_object(self, orbit: Orbit) -> SpaceObject:
        identifier = self.text("OBJECT_ID", "")
        number = self.text("NORAD_CAT_ID", identifier if identifier.isdecimal() else "0").removesuffix(".0")
        if not (number.isdecimal() and len(number) <= 9):
            raise BadValue(f"the catalog number is {quoted(number)}", "Give up to nine digits")
        return SpaceObject(
            0,
            orbit,
            norad_id=int(number) or None,
            name=known_name(self.text("OBJECT_NAME", "")),
            designator=None if identifier.isdecimal() else designator(identifier),
        )


def drop_covariance(source: Source, line: int | None) -> None:
    source.notice(line, "the covariance is not positive definite, and was left out")


def flat_messages(source: Source, kind: str) -> Iterator[Metadata]:
    """Each OPM or OMM as all of its keywords."""
    message = None
    for line, key, value in entries(source, kind):
        if message is None or key == "VERSION":
            if message:
                yield message
            message = Metadata(line, times=TypedTimes(source.options.date_order))
        message.add(source, line, key, value)
    if message:
        yield message


def _local_to_gcrf(frame: str, state: Array) -> Array:
    """The axes are taken as still, as conjunction messages take them."""
    first, normal = state[3:] if frame == "TNW" else state[:3], np.cross(state[:3], state[3:])
    axes = np.array([first, np.cross(normal, first), normal])
    return np.kron(np.eye(2), axes.T / np.linalg.norm(axes, axis=1))
