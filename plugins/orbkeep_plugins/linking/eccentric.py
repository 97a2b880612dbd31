"""Links optical tracks of any bound orbit, by the two-body integrals.

Each near root of the integrals starts a fit, one for each count of revolutions in reach.
"""

from collections.abc import Sequence
from math import ceil, cos, floor, inf, isnan, nan, sin, sqrt
from typing import NamedTuple

import numpy as np
from pydantic import Field

from orbkeep import Forces, Link, Priors, Track, hookimpl
from orbkeep.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2, TWO_PI
from orbkeep.astro.elements import perigee_km, to_elements
from orbkeep.astro.integrals import inverse_axis
from orbkeep.estimation.analytic_fit import LOWEST_PERIGEE_KM
from orbkeep.estimation.lone_track import (
    FARTHEST_KM,
    NEAREST_KM,
    Chord,
    bound_range_rates,
    chord,
    chord_time_s,
    ranged_state,
)
from orbkeep.estimation.stack import once_per_list
from orbkeep.measurements.attributable import has_direction_and_rate, has_range
from orbkeep.model import Array
from orbkeep.numerics.kernel import kernel
from orbkeep.numerics.vectors import Vector, cross, dot, wrap
from orbkeep_plugins.linking.cell_index import CellIndex, cell_index, enter, neighbours
from orbkeep_plugins.linking.conic import MOST_ROOTS, near_roots
from orbkeep_plugins.linking.search import LinkerSettings, Pool, best_sets, can_pair, keep_best, links_of, pool_of

_MOST_SCANS = 1000


class Settings(LinkerSettings):
    looseness: float = Field(default=5.0, ge=1)
    """How many times the usual error of the J2 model to allow. Sunlight on light debris takes about 5."""
    long_track_minutes: float = Field(default=40.0, gt=0)
    """A track of any sensor that is this long is worth a first orbit of its own."""


class Regions(NamedTuple):
    """For each track, the least and greatest range at which it admits an orbit; and an index of those orbits."""

    ranges_km: Array
    cells: CellIndex


@hookimpl
def link(tracks: Sequence[Track], seeds: Sequence[int], forces: Forces, settings: Settings) -> list[Link]:
    pool, regions = pool_of(tracks, forces.priors), _regions(tracks, forces.priors)
    limits = settings.longest_gap_revolutions, settings.most_partners, settings.looseness
    long = [seed for seed in seeds if tracks[seed].end_s - tracks[seed].start_s >= 60 * settings.long_track_minutes]
    return links_of(pool, seeds, lambda seed: _search(pool, regions, seed, *limits)) + [
        Link((seed,), 0.0) for seed in long
    ]


@once_per_list
def _regions(tracks: Sequence[Track], priors: Priors) -> Regions:
    pool, ranges_km = pool_of(tracks, priors), np.full((len(tracks), 2), nan)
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
            position_km, velocity_km_s = ranged_state(line, range_km, centre_km_s + k / 7.5 * reach_km_s)
            momentum = cross(position_km, velocity_km_s)
            inverse_km = inverse_axis(position_km, velocity_km_s, MU_KM3_S2)
            latus_km = dot(momentum, momentum) / MU_KM3_S2
            if latus_km > 0.93 * LOWEST_PERIGEE_KM * (1 + sqrt(max(1 - latus_km * inverse_km, 0.0))):
                ranges_km[0], ranges_km[1] = 0.9 * range_km if isnan(ranges_km[0]) else ranges_km[0], next_km
                count = enter(cells, count, _precessed(momentum, inverse_km, epoch_s - chord_time_s(summary)), 500.0)
        range_km = next_km
    return cells[:count].copy()


@kernel
def _precessed(momentum: Vector, inverse_axis_km: float, span_s: float) -> Vector:
    """Turned about the pole by J2, to first order. Working from the integrals spares the elements' angles."""
    (x, y, z), square = momentum, dot(momentum, momentum)
    turn = -1.5 * J2 * (EARTH_RADIUS_KM * MU_KM3_S2 / square) ** 2 * span_s
    turn *= z * sqrt(MU_KM3_S2 * inverse_axis_km**3 / square)
    return x * cos(turn) - y * sin(turn), x * sin(turn) + y * cos(turn), z


@kernel
def _search(
    pool: Pool, regions: Regions, seed: int, most_revolutions: float, most_partners: int, looseness: float
) -> Array:
    others, starts, count, kept = neighbours(regions.cells, seed), np.empty((most_partners, 8)), 0, 0
    one, epoch_s = chord(pool.summaries[seed]), chord_time_s(pool.summaries[seed])
    gaps_s, roots = np.empty(len(others)), np.empty((MOST_ROOTS, 5))
    for other in others:
        if can_pair(pool.summaries[seed], pool.summaries[other]):
            others[kept], gaps_s[kept], kept = other, epoch_s - chord_time_s(pool.summaries[other]), kept + 1
    window_s = _window_s(gaps_s[:kept])
    for k in range(kept):
        if abs(gaps_s[k]) < window_s:
            other, two = others[k], chord(pool.summaries[others[k]])
            for root in range(near_roots(one, two, regions.ranges_km[seed], regions.ranges_km[other], roots)):
                count = _add_starts(one, two, roots[root], gaps_s[k], most_revolutions, other, starts, count)
    return best_sets(pool, seed, starts[:count], others[:kept], looseness)


@kernel
def _window_s(gaps_s: Array) -> float:
    """How far in time to look, so that a crowded archive costs no more than a thin one."""
    window_s = inf
    while True:
        count = 0
        for gap_s in gaps_s:
            count += abs(gap_s) < window_s
        if count <= _MOST_SCANS:
            return window_s
        window_s = min(0.7 * window_s, 1e7)


@kernel
def _add_starts(
    one: Chord, two: Chord, root: Array, span_s: float, most_revolutions: float, other: int, starts: Array, count: int
) -> int:
    mismatch = root[0]
    own, theirs = to_elements(*ranged_state(one, root[1], root[3])), to_elements(*ranged_state(two, root[2], root[4]))
    n = (own[0] + theirs[0]) / 2
    if not (n * abs(span_s) < TWO_PI * most_revolutions and perigee_km(own) > 0.75 * LOWEST_PERIGEE_KM):
        return count
    row, apart = np.empty(8), wrap(own[5] - theirs[5]) * (1 if span_s > 0 else -1)
    expected, slack = n * abs(span_s), min(0.05 + 0.12 * n * abs(span_s), 2.5 * TWO_PI) + mismatch
    for turns in range(ceil((expected - slack - apart) / TWO_PI), floor((expected + slack - apart) / TWO_PI) + 1):
        lag = apart + TWO_PI * turns - expected
        row[0], row[1] = -mismatch - 0.1 * abs(lag) / slack - 0.002 * expected, other
        for k in range(6):
            row[2 + k] = own[k]
        if expected > 1:
            row[2] = n + lag / abs(span_s)
        count = keep_best(starts, count, row)
    return count
