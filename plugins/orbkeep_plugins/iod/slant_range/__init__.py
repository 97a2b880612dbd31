"""Orbits from three lines of sight taken in orbit, after Zhao, Gan and Liu. The observer's own is never among them."""

from collections.abc import Sequence
from math import pi, sqrt
from typing import Any

from pydantic import Field

from orbkeep import Forces, Orbit, Root, Track, Unsuitable, hookimpl
from orbkeep.astro.constants import MU_KM3_S2
from orbkeep.astro.elements import classical
from orbkeep.model import Array
from orbkeep_plugins.iod.correction import roots_from_lines
from orbkeep_plugins.iod.selection import RangeBounds, angle_sightings, first_lines, span_s
from orbkeep_plugins.iod.slant_range.search import band_roots, scan_band


class Settings(RangeBounds):
    min_range_km: float = Field(default=10.0, ge=0.1)
    """No root is sought nearer to the sensor than this."""


def keplerian_roots(lines: Array, settings: Settings | None = None) -> Array:
    """A row of position and velocity at the middle time for each Earth orbit through three `lines_of_sight`."""
    settings = settings or Settings()
    return band_roots(lines, settings.min_range_km, settings.max_range_km)


@hookimpl
def initial_orbit(tracks: Sequence[Track], guess: Orbit | None, forces: Forces, settings: Settings) -> list[Root]:
    if any(track.sensor.lat_deg is not None for track in tracks):
        raise Unsuitable("it is for sensors in orbit")
    rows = angle_sightings(tracks)
    a_km = classical(guess.state).a_km if guess else settings.max_range_km
    if a_km > 0 and span_s(rows) > pi * sqrt(a_km**3 / MU_KM3_S2):
        raise Unsuitable("the sightings span more than half a revolution")
    return roots_from_lines(lambda lines: keplerian_roots(lines, settings), rows, tracks, forces, settings.min_range_km)


@hookimpl
def draw_search(tracks: Sequence[Track], figure: Any, settings: Settings) -> None:
    from orbkeep_plugins.iod.slant_range.plot import draw

    lines = first_lines(tracks)
    draw(
        figure,
        lines,
        scan_band(lines, settings.min_range_km, settings.max_range_km, 400, 200),
        keplerian_roots(lines, settings),
    )
