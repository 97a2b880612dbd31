"""Orbits, points and lists of ids as little-endian bytes."""

import struct
from collections.abc import Sequence
from dataclasses import fields
from operator import attrgetter

import numpy as np

from orbkeep import Orbit, Sgp4Elements
from orbkeep.model import POINT, Array

_SCALARS = ("epoch_s", "radiation_area_to_mass_m2_kg", "drag_area_to_mass_m2_kg", "unmodelled_km_s2", "history_step_s")
_SGP4_VALUES = attrgetter(*(each.name for each in fields(Sgp4Elements)))
# The covariance's side, the count of SGP4 elements, and the force history's rows and columns. 0 means none.
_SHAPES = struct.Struct("<4H")


def encode_orbit(orbit: Orbit) -> bytes:
    """Raises ValueError for a number that is not finite."""
    covariance = np.empty((0, 0)) if orbit.covariance is None else orbit.covariance
    history = np.empty((0, 0)) if orbit.force_history is None else orbit.force_history
    sgp4 = _SGP4_VALUES(orbit.sgp4) if orbit.sgp4 else ()
    scalars = [getattr(orbit, name) for name in _SCALARS]
    values = np.concatenate([scalars, orbit.state, covariance.ravel(), sgp4, history.ravel()], dtype="<f8")
    if not np.isfinite(values).all():
        raise ValueError("the orbit holds a number that is not finite")
    return _SHAPES.pack(len(covariance), len(sgp4), *history.shape) + values.tobytes()


def decode_orbit(blob: bytes) -> Orbit:
    side, sgp4_count, rows, columns = _SHAPES.unpack_from(blob)
    values = np.frombuffer(blob, "<f8", offset=_SHAPES.size).astype(float)
    state_at = len(_SCALARS)
    covariance_at = state_at + 6
    sgp4_at = covariance_at + side * side
    history_at = sgp4_at + sgp4_count
    return Orbit(
        state=values[state_at:covariance_at],
        covariance=values[covariance_at:sgp4_at].reshape(side, side) if side else None,
        sgp4=Sgp4Elements(*values[sgp4_at:history_at].tolist()) if sgp4_count else None,
        force_history=values[history_at:].reshape(rows, columns) if columns else None,
        **dict(zip(_SCALARS, values[:state_at].tolist(), strict=True)),
    )


def decode_points(blob: bytes) -> Array:
    # Writable, since numba would compile each kernel a second time for read-only arrays.
    return np.ndarray(len(blob) // POINT.itemsize, POINT, bytearray(blob))


def encode_ids(ids: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(ids)}q", *ids)


def decode_ids(blob: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(blob) // 8}q", blob)
