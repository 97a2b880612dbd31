"""Widens the sigmas of a sensor whose points scatter more than it states, for as long as an update works.

With sigmas a third too small, a true link looks incredible: tracks go astray, and start doubles and false manoeuvres.
"""

import logging
from collections.abc import Iterable
from dataclasses import replace

from orbkeep import Sensor, Track
from orbkeep.estimation.scatter import excess_scatter
from orbkeep_catalog.pipeline.records import Records

_TRACKS_SAMPLED = 200
_WARNING = (
    "The %s of %s scatter %.1f times their stated sigma, and were weighed so. "
    "Correct the sigma, or run `orbkeep sensors calibrate --apply`"
)


class Widener:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._widened: dict[str, tuple[Sensor, float, float]] = {}

    def __call__(self, tracks: Iterable[Track]) -> list[Track]:
        return [self._track(track) for track in tracks]

    def _track(self, track: Track) -> Track:
        name = track.sensor.name
        if name not in self._widened:
            self._widened[name] = self._sensor(track.sensor)
        sensor, angles, ranges = self._widened[name]
        if angles == ranges == 1:
            return track
        points = track.points.copy()
        for column, factor in (
            ("ra_az_sigma_arcsec", angles),
            ("dec_el_sigma_arcsec", angles),
            ("range_sigma_m", ranges),
        ):
            points[column] *= factor
        return replace(track, sensor=sensor, points=points)

    def _sensor(self, sensor: Sensor) -> tuple[Sensor, float, float]:
        angles, ranges = excess_scatter(self._records.tracks_from(sensor.name, _TRACKS_SAMPLED))
        for what, factor in (("angles", angles), ("ranges", ranges)):
            if factor > 1:
                logging.getLogger("orbkeep").warning(_WARNING, what, sensor.name, factor)
        angle_arcsec, range_m = sensor.angle_sigma_arcsec, sensor.range_sigma_m
        wider = replace(
            sensor,
            angle_sigma_arcsec=angle_arcsec and angles * angle_arcsec,
            range_sigma_m=range_m and ranges * range_m,
        )
        return wider, angles, ranges
