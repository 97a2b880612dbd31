"""Groups one sensor's unlabelled points into tracks, by time and motion.

A track starts from the three points that best fit steady motion, and grows by extrapolation. Where the motion
cannot tell two objects apart the points stay apart, since linking can join short tracks but cannot part a mixed one.
"""

from collections.abc import Iterator
from math import nan

import numpy as np

from orbkeep import Sensor
from orbkeep.astro.constants import ARCSEC, EARTH_RATE_RAD_S
from orbkeep.model import Array
from orbkeep_catalog.ingest.points import directions

GAP_S = 300.0
HINTED_GAP_S = 1200.0
_GATE_SIGMA = 6.0
_FASTEST_RAD_S = 0.06  # Overhead, at a height of 130 km.
_FASTEST_KM_S = 12.0
_STRONGEST_KM_S2 = 0.5  # The same pass, in range.
_WINDOW = 2000
_SECONDS_TRIED = 12


def sigmas_apart(first: Array, second: Array, sensor: Sensor) -> Array:
    """How far each pair of points differs, in the quantity in which it differs most."""
    apart = np.zeros(len(first))
    for kind in _KINDS:
        (one, sigma), (other, _) = _measured(first, sensor, kind), _measured(second, sensor, kind)
        apart = np.fmax(apart, _norm(one - other) / sigma)
    return apart


def group_by_motion(points: Array, sensor: Sensor, hinted: bool) -> Iterator[Array]:
    """The indices of each track, given points in time order. `hinted` points are claimed to be one object."""
    left = np.ones(len(points), bool)
    for kind in _KINDS:
        values, sigmas = _measured(points, sensor, kind)
        rows = np.flatnonzero(left & ~np.isnan(values[:, 0]))
        left[rows] = False
        motion = _Motion(points[rows], values[rows], sigmas[rows], kind, hinted)
        for members in motion.tracks():
            yield rows[members]


_KINDS = ("ra_deg", "az_deg", "range_km", "range_rate_km_s")


def _measured(points: Array, sensor: Sensor, kind: str) -> tuple[Array, Array]:
    """One kind of measurement as vectors, and its sigma in their unit."""
    if kind in ("ra_deg", "az_deg"):
        stated = np.fmax(points["ra_az_sigma_arcsec"], points["dec_el_sigma_arcsec"])
        values = directions(points[kind], points["dec_deg" if kind == "ra_deg" else "el_deg"])
        return values, np.where(np.isnan(stated), sensor.angle_sigma_arcsec or nan, stated) * ARCSEC
    column = "range_sigma_m" if kind == "range_km" else "range_rate_sigma_m_s"
    return points[kind][:, None], np.where(
        np.isnan(points[column]), getattr(sensor, column) or nan, points[column]
    ) / 1e3


def _norm(vectors: Array) -> Array:
    return np.sqrt((vectors * vectors).sum(-1))


class _Motion:
    """Points that measure the same kind of thing."""

    def __init__(self, points: Array, values: Array, sigmas: Array, kind: str, hinted: bool) -> None:
        self.times_s, self.values, self.sigmas, self.hinted = points["time_s"].copy(), values, sigmas, hinted
        self.angular = values.shape[1] == 3
        self.fastest = {"range_km": _FASTEST_KM_S, "range_rate_km_s": _STRONGEST_KM_S2}.get(kind, _FASTEST_RAD_S)
        self.gap_s = HINTED_GAP_S if hinted else GAP_S
        self.free = np.ones(len(points), bool)

    def tracks(self) -> Iterator[Array]:
        for first in range(len(self.free)):
            if self.free[first]:
                members = self._start(first)
                self.free[members] = False
                while len(members) > 1 and (following := self._next(members[-2], members[-1])):
                    members.append(following[1])
                    self.free[following[1]] = False
                yield np.array(members)

    def _after(self, point: int) -> Array:
        start, end = np.searchsorted(self.times_s, self.times_s[point] + np.array([0, self.gap_s]), "right")
        return start + np.flatnonzero(self.free[start : min(end, start + _WINDOW)])

    def _start(self, first: int) -> list[int]:
        later = self._after(first)
        steps_s, apart = self.times_s[later] - self.times_s[first], _norm(self.values[later] - self.values[first])
        reachable = apart < self.fastest * steps_s + _GATE_SIGMA * self.sigmas[first]
        seconds = later[reachable][np.argsort((steps_s * (apart + self.sigmas[first]))[reachable], kind="stable")]
        if self.hinted:
            return [first, *seconds[:1]]
        triples = [(found, second) for second in seconds[:_SECONDS_TRIED] if (found := self._next(first, second))]
        return [first, min(triples)[1]] if triples else [first]

    def _next(self, before: int, last: int) -> tuple[float, int] | None:
        later = self._after(last)
        base_s, steps_s = self.times_s[last] - self.times_s[before], self.times_s[later] - self.times_s[last]
        rate = (self.values[last] - self.values[before]) / base_s
        miss = _norm(self.values[later] - self.values[last] - steps_s[:, None] * rate)
        bend = 2 * (_norm(rate) + EARTH_RATE_RAD_S) ** 2 if self.angular else _STRONGEST_KM_S2
        gate = (
            _GATE_SIGMA * self.sigmas[last] * (1.5 + 1.5 * steps_s / base_s) + bend * steps_s * (steps_s + base_s) / 2
        )
        inside = np.flatnonzero(miss < gate)
        return (float(miss[inside[0]]), int(later[inside[0]])) if len(inside) else None
