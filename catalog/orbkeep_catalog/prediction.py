"""Where objects will be, a batch at a time."""

import logging
from collections.abc import Sequence

import numpy as np

from orbkeep import Decayed, Forces, NoOrbit, OrbkeepError, SpaceObject
from orbkeep.astro.constants import DAY_S
from orbkeep.astro.time import format_utc
from orbkeep.astro.trajectory import Trajectory
from orbkeep.model import Array
from orbkeep.registry import Registry
from orbkeep_catalog.entries import Ephemeris
from orbkeep_catalog.pipeline.workers import Workers

log = logging.getLogger("orbkeep")

MOST_STATES = 5_000_000
_MOST_YEARS = 10
_BATCH = 32
_MOST_WARNINGS = 10


def predict(objects: Sequence[SpaceObject], times_s: Array, workers: Workers) -> list[Ephemeris]:
    if len(objects) * len(times_s) > MOST_STATES:
        raise OrbkeepError(f"that is more than {MOST_STATES:,} states. Ask for fewer objects or times")
    batches = [(objects[start : start + _BATCH], times_s) for start in range(0, len(objects), _BATCH)]
    results = [result for batch in workers.map("predicting", _predict_batch, batches) for result in batch]
    warnings = [warning for _, warning in results if warning]
    for warning in warnings[:_MOST_WARNINGS]:
        log.warning("%s", warning)
    if len(warnings) > _MOST_WARNINGS:
        log.warning("%d more objects were skipped or cut short", len(warnings) - _MOST_WARNINGS)
    return [ephemeris for ephemeris, _ in results if ephemeris]


def _predict_batch(
    registry: Registry, batch: tuple[Sequence[SpaceObject], Array]
) -> list[tuple[Ephemeris | None, str]]:
    objects, times_s = batch
    return [_predict_one(each, times_s, registry.settings.forces) for each in objects]


def _predict_one(each: SpaceObject, times_s: Array, forces: Forces) -> tuple[Ephemeris | None, str]:
    """The ephemeris at the times that the object reaches, and a warning if that is not all of them."""
    if (np.abs(times_s - each.orbit.epoch_s) > _MOST_YEARS * 365.25 * DAY_S).any():
        return None, f"Object {each.number} is skipped: that is more than {_MOST_YEARS} years from its orbit's epoch"
    warning, decay_s = "", each.decay_s if each.status == "decayed" else None
    while True:
        if decay_s is not None:
            reached = times_s < decay_s if decay_s >= each.orbit.epoch_s else times_s > decay_s
            if not reached.all():
                warning = f"Object {each.number} is skipped beyond its decay, near {format_utc(decay_s, 0)}"
                times_s = times_s[reached]
        if not len(times_s):
            return None, warning
        try:
            trajectory = Trajectory(each.orbit, float(times_s.min()), float(times_s.max()), forces)
            states, covariances = trajectory.states(times_s), trajectory.covariances(times_s)
        except Decayed as decayed:
            if decayed.time_s == decay_s:
                return None, f"Object {each.number} is skipped: {decayed}"
            decay_s = decayed.time_s
        except NoOrbit as error:
            return None, f"Object {each.number} is skipped: {error}"
        else:
            if not np.isfinite(states).all():
                return None, f"Object {each.number} is skipped: its orbit does not reach that time"
            return Ephemeris(each.number, times_s, states, covariances), warning
