"""Every orbit through three lines of sight within one revolution, by the method of Samotokhin and Khutorovsky."""

from collections.abc import Sequence
from functools import partial
from math import sqrt
from typing import Any

from orbkeep import Forces, Orbit, Root, Track, Unsuitable, hookimpl
from orbkeep.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from orbkeep.astro.elements import classical
from orbkeep.model import Array
from orbkeep_plugins.iod.correction import roots_from_lines
from orbkeep_plugins.iod.lines import in_orbit
from orbkeep_plugins.iod.selection import RangeBounds, angle_sightings, first_lines, span_s
from orbkeep_plugins.iod.triangulation_gauss.mesh import build_mesh
from orbkeep_plugins.iod.triangulation_gauss.search import mesh_roots, near_roots

Settings = RangeBounds


def keplerian_roots(lines: Array, settings: Settings | None = None) -> Array:
    """A row of position and velocity at the middle time for each Earth orbit through three `lines_of_sight`."""
    settings = settings or Settings()
    bounds_km = settings.min_range_km, settings.max_range_km
    return mesh_roots(lines, *build_mesh(lines, *bounds_km), *bounds_km)


@hookimpl
def initial_orbit(tracks: Sequence[Track], guess: Orbit | None, forces: Forces, settings: Settings) -> list[Root]:
    rows = angle_sightings(tracks)
    a_km = classical(guess.state).a_km if guess else settings.max_range_km + EARTH_RADIUS_KM
    if a_km > 0 and span_s(rows) > TWO_PI * sqrt(a_km**3 / MU_KM3_S2):
        raise Unsuitable("the sightings span more than one revolution")
    return roots_from_lines(partial(_candidates, settings=settings), rows, tracks, forces, settings.min_range_km)


@hookimpl
def draw_search(tracks: Sequence[Track], figure: Any, settings: Settings) -> None:
    from orbkeep_plugins.iod.triangulation_gauss.plot import draw

    lines = first_lines(tracks)
    draw(figure, lines, *build_mesh(lines, settings.min_range_km, settings.max_range_km), _candidates(lines, settings))


def _candidates(lines: Array, settings: Settings) -> Array:
    bounds_km = settings.min_range_km, settings.max_range_km
    mesh = build_mesh(lines, *bounds_km)
    states = mesh_roots(lines, *mesh, *bounds_km)
    # From orbit, the nearest miss is likely to be the observer's own root.
    return states if len(states) or in_orbit(lines) else near_roots(lines, *mesh)
