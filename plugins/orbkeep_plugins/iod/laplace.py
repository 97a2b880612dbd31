"""Laplace's method: the range from the curvature of the path on the sky. For arcs of a few degrees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbkeep import Forces, Root, Track, hookimpl
from orbkeep.astro.constants import MU_KM3_S2
from orbkeep.model import Array
from orbkeep_plugins.iod.correction import roots_from_range_equation
from orbkeep_plugins.iod.drawing import draw_range_equation
from orbkeep_plugins.iod.lines import is_earth_orbit
from orbkeep_plugins.iod.range_equation import middle_ranges, nearest_range_km
from orbkeep_plugins.iod.selection import RangeBounds, first_lines

Settings = RangeBounds


def keplerian_roots(lines: Array, settings: Settings | None = None) -> Array:
    """A row of position and velocity at the middle time for each Earth orbit near three `lines_of_sight`."""
    settings = settings or Settings()
    observer, seen = _derivatives(lines)
    bounds_km = nearest_range_km(lines, settings.min_range_km), settings.max_range_km
    across = np.cross(seen[0], seen[2])
    states = []
    for range_km in filter(np.isfinite, middle_ranges(lines, _terms(observer, seen), *bounds_km)):
        position = observer[0] + range_km * seen[0]
        pull = observer[2] + MU_KM3_S2 * observer[0] / np.linalg.norm(position) ** 3
        range_rate_km_s = -(across @ pull) / (2 * across @ seen[1])
        states.append(np.concatenate([position, observer[1] + range_km * seen[1] + range_rate_km_s * seen[0]]))
    return np.reshape(list(filter(is_earth_orbit, states)), (-1, 6))


@hookimpl
def initial_orbit(tracks: Sequence[Track], forces: Forces, settings: Settings) -> list[Root]:
    return roots_from_range_equation(keplerian_roots, tracks, forces, settings)


@hookimpl
def draw_search(tracks: Sequence[Track], figure: Any, settings: Settings) -> None:
    lines = first_lines(tracks)
    draw_range_equation(figure, lines, *_terms(*_derivatives(lines)), keplerian_roots(lines, settings), settings)


def _derivatives(lines: Array) -> tuple[Array, Array]:
    """Value, rate and acceleration of observer and direction. Like parabolas partly cancel their errors."""
    offsets_s = lines[:, 0] - lines[1, 0]
    terms = np.linalg.solve(np.column_stack([np.ones(3), offsets_s, offsets_s**2 / 2]), lines[:, 1:])
    return terms[:, :3], terms[:, 3:]


def _terms(observer: Array, seen: Array) -> tuple[float, float]:
    normal = np.cross(seen[0], seen[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        normal /= normal @ seen[2]
        return normal @ observer[2], -MU_KM3_S2 * (normal @ observer[0])
