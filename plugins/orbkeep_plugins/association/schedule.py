"""Tracks indexed by time and by the part of space that they could lie in, so that an orbit skips most of them."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from orbkeep import Track
from orbkeep.estimation.stack import attributables, once_per_list
from orbkeep.measurements.attributable import COVARIANCE, UNKNOWN
from orbkeep.measurements.sightings import BIAS_VARIANCE, CLOCK, DIRECTION, POSITION, RANGE, TIME, TRACK_VARIANCE
from orbkeep.model import Array
from orbkeep.numerics.kernel import kernel
from orbkeep.numerics.vectors import Vector, dot, norm, subtract, vector

# Between knots an orbit is taken as Keplerian, and within a slice as straight.
KNOT_S, SLICE_S = 7200.0, 120.0
# The screen only saves time, so it allows this many of the sensor's sigmas.
NOISE_SIGMAS = 6.0
# A track's row: the first node of its attributable that has angles, and how far that may be off.
ROW_TIME, OBSERVER, SIGHT, ROW_RANGE, ANGLE_REACH, TIME_REACH, RANGE_REACH = 0, 1, 4, 7, 8, 9, 10
# A block's row begins alike, with the middle of its slice, and the apex and axis of a cone that holds all its tracks.
_FURTHEST, _COSINE, _SINE, _TIME_REACH, _APEX_REACH = 7, 8, 9, 10, 11


class Schedule(NamedTuple):
    """A block is what one sensor took in one slice of time.

    `order` has the track of each of the `rows`, and `ranks` the row of each track. `starts` has the first row of each
    block, and `firsts` the first block of each knot.
    """

    order: Array
    ranks: Array
    rows: Array
    starts: Array
    blocks: Array
    knots_s: Array
    firsts: Array


@once_per_list
def schedule(tracks: Sequence[Track]) -> Schedule:
    summaries = attributables(tracks)
    # A bad first point leaves the first node unknown, and from there the track could be any orbit's.
    variances = summaries[:, :, COVARIANCE : COVARIANCE + 3].diagonal(axis1=1, axis2=2)
    leads = np.arange(len(tracks)), (variances < UNKNOWN).argmax(axis=1)
    nodes = summaries[leads]
    sensors = np.unique([track.sensor.name for track in tracks], return_inverse=True)[1]
    keys = (nodes[:, TIME] // SLICE_S).astype(int) * len(tracks) + sensors
    order = np.argsort(keys, kind="stable")
    nodes, starts = nodes[order], np.unique(keys[order], return_index=True)[1]
    columns = [TIME, *range(POSITION, POSITION + 3), *range(DIRECTION, DIRECTION + 3), RANGE]
    angle = variances[leads][order] + nodes[:, BIAS_VARIANCE] + nodes[:, BIAS_VARIANCE + 1]
    time, distance = (nodes[:, TRACK_VARIANCE + bias] + nodes[:, BIAS_VARIANCE + bias] for bias in (CLOCK, 2))
    rows = np.ascontiguousarray(np.column_stack([nodes[:, columns], NOISE_SIGMAS * np.sqrt([angle, time, distance]).T]))
    firsts = np.unique(rows[starts, ROW_TIME] // KNOT_S, return_index=True)[1]
    earliest_s, latest_s = (each.reduceat(rows[:, ROW_TIME], starts[firsts]) for each in (np.minimum, np.maximum))
    ends = np.append(starts, len(rows))
    knots_s = (earliest_s + latest_s) / 2
    return Schedule(order, np.argsort(order), rows, ends, _blocks(rows, ends), knots_s, np.append(firsts, len(starts)))


def _blocks(rows: Array, ends: Array) -> Array:
    """The cones stand on the vertical. What a track has not measured makes a bound NaN, which bars nothing."""

    def most(values: Array) -> Array:
        return np.maximum.reduceat(values, ends[:-1])

    apexes_km = rows[ends[:-1], OBSERVER:SIGHT]
    axes = apexes_km / np.maximum(np.linalg.norm(apexes_km, axis=1, keepdims=True), 1e-9)
    own_apexes_km, own_axes = (np.repeat(each, np.diff(ends), axis=0) for each in (apexes_km, axes))
    tilts = np.arccos((own_axes * rows[:, SIGHT:ROW_RANGE]).sum(axis=1).clip(-1, 1)) + rows[:, ANGLE_REACH]
    half_angles = np.where(most(tilts) < np.pi / 2, most(tilts), np.nan)
    return np.column_stack([
        (rows[ends[:-1], ROW_TIME] // SLICE_S + 0.5) * SLICE_S,
        apexes_km,
        axes,
        most(rows[:, ROW_RANGE] + rows[:, RANGE_REACH]),
        np.cos(half_angles),
        np.sin(half_angles),
        most(rows[:, TIME_REACH]) + SLICE_S / 2,
        most(np.linalg.norm(rows[:, OBSERVER:SIGHT] - own_apexes_km, axis=1)),
    ])  # fmt: skip


@kernel
def is_out_of_sight(block: Array, position_km: Vector, speed_km_s: float, near_km: float) -> bool:
    """Whether no track of the block comes near an object that is here in the middle of its slice."""
    line = subtract(position_km, vector(block, OBSERVER))
    reach_km, distance_km = near_km + block[_TIME_REACH] * speed_km_s + block[_APEX_REACH], norm(line)
    if distance_km - block[_FURTHEST] > reach_km:
        return True
    height_km = dot(line, vector(block, SIGHT))
    return sqrt(max(distance_km**2 - height_km**2, 0.0)) * block[_COSINE] - height_km * block[_SINE] > reach_km
