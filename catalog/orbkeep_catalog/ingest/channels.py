"""One kind of measurement of a run of points, and how far an orbit can bend its course."""

from dataclasses import dataclass
from math import nan
from typing import Self

import numpy as np

from orbkeep import Sensor
from orbkeep.astro.constants import ARCSEC, EARTH_RATE_RAD_S
from orbkeep.model import Array

KINDS = ("ra_deg", "az_deg", "range_km", "range_rate_km_s")
# Overhead at a height of 130 km, in rad/s, km/s and km/s².
_FASTEST = dict(zip(KINDS, (0.06, 0.06, 12.0, 0.5), strict=True))
_SPEED_KM_S = 9.0


def length(vectors: Array) -> Array:
    return np.sqrt((vectors * vectors).sum(-1))


@dataclass(frozen=True)
class Channel:
    """`values` are vectors: directions, km or km/s. They are NaN where this kind was not measured."""

    kind: str
    values: Array
    sigmas: Array

    @classmethod
    def of(cls, points: Array, sensor: Sensor, kind: str) -> Self:
        if kind.endswith("_deg"):
            first, second = np.radians(points[kind]), np.radians(points["dec_deg" if kind == "ra_deg" else "el_deg"])
            values = np.stack([np.cos(second) * np.cos(first), np.cos(second) * np.sin(first), np.sin(second)], -1)
            stated = np.fmax(points["ra_az_sigma_arcsec"], points["dec_el_sigma_arcsec"])
            return cls(kind, values, np.where(np.isnan(stated), sensor.angle_sigma_arcsec or nan, stated) * ARCSEC)
        field = "range_sigma_m" if kind == "range_km" else "range_rate_sigma_m_s"
        sigmas = np.where(np.isnan(points[field]), getattr(sensor, field) or nan, points[field]) / 1e3
        return cls(kind, points[kind][:, None], sigmas)

    @property
    def fastest(self) -> float:
        return _FASTEST[self.kind]

    def bound(self, order: int, point: int | Array, rate: Array) -> Array:
        """The most that the second or the third derivative can be, at a point with this rate."""
        if self.kind == "range_km":
            return _SPEED_KM_S * (_SPEED_KM_S / self.values[point, 0] + 1e-3) ** (order - 1)
        if self.kind == "range_rate_km_s":
            return np.full_like(rate, self.fastest * 0.06 ** (order - 1))
        # A pass that rises steeply gains speed by up to six times the square of its rate.
        return (6 if order == 2 else 40) * (rate + EARTH_RATE_RAD_S) ** order


def sigmas_apart(first: Array, second: Array, sensor: Sensor) -> Array:
    """How far each pair of points differs, in the quantity in which it differs most."""
    apart = np.zeros(len(first))
    for kind in KINDS:
        one, other = Channel.of(first, sensor, kind), Channel.of(second, sensor, kind)
        apart = np.fmax(apart, length(one.values - other.values) / np.fmax(one.sigmas, other.sigmas))
    return apart
