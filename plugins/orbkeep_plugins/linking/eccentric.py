"""Links optical tracks of any bound orbit, by the two-body integrals.

Equal angular momenta put the two ranges on a conic. Along it, a point where the energies and the eccentricity
vectors nearly agree as well starts a fit, one for each count of revolutions in reach.
"""

from collections.abc import Sequence
from math import ceil, floor, inf, isnan, nan, sqrt
from typing import NamedTuple

import numpy as np
from pydantic import Field

from orbkeep import Link, Track, hookimpl
from orbkeep.astro.constants import MU_KM3_S2, TWO_PI
from orbkeep.astro.elements import perigee_km, to_elements
from orbkeep.astro.kernel import kernel
from orbkeep.astro.vectors import Vector, add, add_scaled, cross, dot, norm, scale, subtract, wrap
from orbkeep.estimation.analytic_fit import LOWEST_PERIGEE_KM
from orbkeep.estimation.attributable import has_direction_and_rate, has_range
from orbkeep.estimation.lone_track import (
    FARTHEST_KM,
    NEAREST_KM,
    Chord,
    bound_range_rates,
    chord,
    chord_time_s,
    ranged_state,
)
from orbkeep.estimation.mean_motion import drifted, secular_rates
from orbkeep.estimation.stack import once_per_list
from orbkeep.model import Array
from orbkeep_plugins.linking.cell_index import CellIndex, cell_index, enter, momentum_km2_s, neighbours
from orbkeep_plugins.linking.search import LinkerSettings, Pool, best_sets, can_pair, keep_best, links_of, pool_of

_SAMPLES = 20
_MOST_DISCORD = 0.3
_MOST_SCANS = 1000


class Settings(LinkerSettings):
    looseness: float = Field(5.0, ge=1)
    """How many times the usual error of the J2 model to allow. Sunlight on light debris takes about 5."""
    long_track_minutes: float = Field(40.0, gt=0)
    """A track of any sensor that is this long is worth a first orbit of its own."""


class Regions(NamedTuple):
    """For each track, the least and greatest range at which it admits an orbit; and an index of those orbits."""

    ranges_km: Array
    cells: CellIndex


@hookimpl
def link(tracks: Sequence[Track], seeds: Sequence[int], settings: Settings) -> list[Link]:
    pool, regions = pool_of(tracks), _regions(tracks)
    limits = settings.longest_gap_revolutions, settings.most_partners, settings.looseness
    long = [seed for seed in seeds if tracks[seed].end_s - tracks[seed].start_s >= 60 * settings.long_track_minutes]
    return links_of(pool, seeds, lambda seed: _search(pool, regions, seed, *limits)) + [
        Link((seed,), 0.0) for seed in long
    ]


@once_per_list
def _regions(tracks: Sequence[Track]) -> Regions:
    pool, ranges_km = pool_of(tracks), np.full((len(tracks), 2), nan)
    cells = [_admit(summary, pool.epoch_s, limits) for summary, limits in zip(pool.summaries, ranges_km, strict=True)]
    return Regions(ranges_km, cell_index(cells))


@kernel
def _admit(summary: Array, epoch_s: float, ranges_km: Array) -> Array:
    """The cells of the admissible region: the ranges and range rates that give a bound orbit clear of the Earth."""
    cells, count = np.empty(600, np.int64), 0
    if not has_direction_and_rate(summary) or has_range(summary):
        return cells[:0].copy()
    line, range_km = chord(summary), NEAREST_KM
    while range_km < FARTHEST_KM:
        centre_km_s, reach_km_s = bound_range_rates(line, range_km)
        next_km = range_km + min(0.1 * range_km, 1200 + 0.01 * range_km)
        for k in range(-7, 8 if reach_km_s > 0 else -7):
            elements = to_elements(*ranged_state(line, range_km, centre_km_s + k / 7.5 * reach_km_s))
            if perigee_km(elements) > 0.93 * LOWEST_PERIGEE_KM:
                ranges_km[0], ranges_km[1] = 0.9 * range_km if isnan(ranges_km[0]) else ranges_km[0], next_km
                later = drifted(elements, secular_rates(elements), epoch_s - chord_time_s(summary))
                count = enter(cells, count, momentum_km2_s(later), 500.0)
        range_km = next_km
    return cells[:count].copy()


@kernel
def _terms(line: Chord) -> tuple[Vector, Vector, Vector, Vector]:
    """The angular momentum is D ρ̇ + E ρ² + F ρ + G."""
    direction, rate, place, speed = line
    return (
        cross(place, direction),
        cross(direction, rate),
        add(cross(place, rate), cross(direction, speed)),
        cross(place, speed),
    )


@kernel
def _eccentricity(position_km: Vector, velocity_km_s: Vector) -> tuple[Vector, float]:
    """The eccentricity vector, and 1/a."""
    speed_term, inverse_radius = dot(velocity_km_s, velocity_km_s) / MU_KM3_S2, 1 / norm(position_km)
    radial = scale(position_km, speed_term - inverse_radius)
    return add_scaled(
        radial, velocity_km_s, -dot(position_km, velocity_km_s) / MU_KM3_S2
    ), 2 * inverse_radius - speed_term


@kernel
def _on_conic(
    one: Chord, two: Chord, range_km: float, branch: int, limits_km: Array
) -> tuple[float, float, float, float]:
    """The discord between the two orbits, the second range, and both range rates.

    Where the conic does not reach, its nearest point serves: noise may have carried it off the true ranges.
    """
    (d1, e1, f1, g1), (d2, e2, f2, g2) = _terms(one), _terms(two)
    normal, own = cross(d1, d2), add_scaled(add_scaled(g1, f1, range_km), e1, range_km**2)
    a, b, c = dot(e2, normal), dot(f2, normal), dot(subtract(g2, own), normal)
    other_km = (-b + (2 * branch - 1) * sqrt(max(b * b - 4 * a * c, 0.0))) / (2 * a)
    if not limits_km[0] <= other_km <= limits_km[1]:
        return inf, nan, nan, nan
    gap, square = subtract(add_scaled(add_scaled(g2, f2, other_km), e2, other_km**2), own), dot(normal, normal)
    first_km_s, second_km_s = dot(cross(gap, d2), normal) / square, dot(cross(gap, d1), normal) / square
    first, first_size = _eccentricity(*ranged_state(one, range_km, first_km_s))
    second, second_size = _eccentricity(*ranged_state(two, other_km, second_km_s))
    apart = subtract(first, second)
    unbound = max(max(dot(first, first), dot(second, second)) - 0.9, 0.0)
    discord = dot(apart, apart) + (2 * (first_size - second_size) / (abs(first_size) + abs(second_size))) ** 2 / 4
    return (
        sqrt(discord + unbound**2 + 9 * dot(gap, normal) ** 2 / square / dot(own, own)),
        other_km,
        first_km_s,
        second_km_s,
    )


@kernel
def _search(
    pool: Pool, regions: Regions, seed: int, most_revolutions: float, most_partners: int, looseness: float
) -> Array:
    others, starts, count, kept = neighbours(regions.cells, seed), np.empty((most_partners, 8)), 0, 0
    one, epoch_s = chord(pool.summaries[seed]), chord_time_s(pool.summaries[seed])
    near_km, ratio = (
        regions.ranges_km[seed, 0],
        (regions.ranges_km[seed, 1] / regions.ranges_km[seed, 0]) ** (1 / _SAMPLES),
    )
    for other in others:
        if can_pair(pool.summaries[seed], pool.summaries[other]):
            others[kept], kept = other, kept + 1
    window_s = inf
    while _count_within(pool, others[:kept], epoch_s, window_s) > _MOST_SCANS:
        window_s = min(0.7 * window_s, 1e7)
    for other in others[:kept]:
        two, span_s = chord(pool.summaries[other]), epoch_s - chord_time_s(pool.summaries[other])
        for branch in range(2 if abs(span_s) < window_s else 0):
            before = middle = inf
            for k in range(_SAMPLES + 2):
                after = (
                    _on_conic(one, two, near_km * ratio**k, branch, regions.ranges_km[other])[0]
                    if k <= _SAMPLES
                    else inf
                )
                if middle < min(before, after) and middle < 1.5:
                    range_km = _least_discord(
                        one, two, near_km * ratio ** (k - 1), ratio, middle, branch, regions.ranges_km[other]
                    )
                    point = _on_conic(one, two, range_km, branch, regions.ranges_km[other])
                    if point[0] < _MOST_DISCORD:
                        count = _add_starts(one, two, range_km, point, span_s, most_revolutions, other, starts, count)
                before, middle = middle, after
    return best_sets(pool, seed, starts[:count], others[:kept], looseness)


@kernel
def _count_within(pool: Pool, tracks: Array, epoch_s: float, window_s: float) -> int:
    count = 0
    for track in tracks:
        count += abs(chord_time_s(pool.summaries[track]) - epoch_s) < window_s
    return count


@kernel
def _least_discord(
    one: Chord, two: Chord, range_km: float, ratio: float, least: float, branch: int, limits_km: Array
) -> float:
    for _ in range(5):
        ratio = sqrt(ratio)
        for trial_km in (range_km * ratio, range_km / ratio):
            discord = _on_conic(one, two, trial_km, branch, limits_km)[0]
            if discord < least:
                least, range_km = discord, trial_km
                break
    return range_km


@kernel
def _add_starts(
    one: Chord, two: Chord, range_km: float, point: tuple[float, float, float, float], span_s: float,
    most_revolutions: float, other: int, starts: Array, count: int,
) -> int:  # fmt: skip
    discord, other_km, first_km_s, second_km_s = point
    own, theirs = (
        to_elements(*ranged_state(one, range_km, first_km_s)),
        to_elements(*ranged_state(two, other_km, second_km_s)),
    )
    n = (own[0] + theirs[0]) / 2
    if not (n * abs(span_s) < TWO_PI * most_revolutions and perigee_km(own) > 0.75 * LOWEST_PERIGEE_KM):
        return count
    row, apart = np.empty(8), wrap(own[5] - theirs[5]) * (1 if span_s > 0 else -1)
    expected, slack = n * abs(span_s), min(0.05 + 0.12 * n * abs(span_s), 2.5 * TWO_PI) + discord
    for turns in range(ceil((expected - slack - apart) / TWO_PI), floor((expected + slack - apart) / TWO_PI) + 1):
        lag = apart + TWO_PI * turns - expected
        row[0], row[1] = -discord - 0.1 * abs(lag) / slack - 0.002 * expected, other
        for k in range(6):
            row[2 + k] = own[k]
        if expected > 1:
            row[2] = n + lag / abs(span_s)
        count = keep_best(starts, count, row)
    return count
