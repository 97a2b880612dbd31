"""What a writer is asked to write."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from orbkeep.model import SpaceObject, Track


@dataclass(frozen=True, kw_only=True)
class Export:
    """Objects, with their tracks by object number; the key None holds uncorrelated tracks.

    A state or an element set is for `start_s`. An ephemeris, or the fit of an element set, runs on to `end_s`.
    `step_s` is the spacing of an ephemeris, or None to leave it to the writer.
    """

    objects: Sequence[SpaceObject]
    start_s: float
    end_s: float
    step_s: float | None = None
    tracks: Mapping[int | None, Sequence[Track]] = field(default_factory=dict)
