"""From Keplerian candidates to ranked roots: each fitted to every sighting under the full force model."""

from collections.abc import Callable, Iterable, Sequence
from math import floor, isfinite, log, sqrt

import numpy as np

from orbkeep import Decayed, Forces, NoOrbit, Orbit, Root, Track, Unsuitable
from orbkeep.astro.constants import MU_KM3_S2
from orbkeep.astro.elements import classical
from orbkeep.astro.kepler import kepler_states
from orbkeep.astro.measurement import compare_all
from orbkeep.astro.sightings import KINDS, POSITION, TIME, WEIGHT
from orbkeep.astro.trajectory import propagate
from orbkeep.estimation.fitting import fit_orbit
from orbkeep.model import Array
from orbkeep_plugins.iod.selection import all_sightings, as_lines, refuse_one_plane, span_s, triples

# A root that misses the sightings by more than this, or by this many times more than the best one does, is dropped.
_WORST_RMS_SIGMA = 10.0
_WORST_RMS_RATIO = 3.0
# Before any fit, the true root misses the other sightings by the noise in its three and by the forces left out.
_FAIR_MISS_SIGMA = 300.0
_HOPELESS_MISS_SIGMA = 20_000.0
# Beyond this share of the semi-major axis, a covariance no longer describes the error.
_LINEAR_SHARE = 0.1


def roots_from_lines(
    solve: Callable[[Array], Iterable[Array]],
    rows: Array,
    tracks: Sequence[Track],
    forces: Forces,
    min_range_km: float,
) -> list[Root]:
    """Run a method that gives the middle states through three lines of sight, and correct what it finds."""
    refuse_one_plane(rows)
    found = False
    for triple in triples(rows):
        candidates = [Orbit(float(triple[1, TIME]), state) for state in solve(as_lines(triple))]
        found |= bool(candidates)
        if roots := corrected(promising(candidates, rows), tracks, forces, min_range_km):
            return roots
    reason = "no root fits all the sightings" if found else "no Earth orbit passes through the lines of sight"
    if len(tracks) > 1:
        raise Unsuitable(f"{reason}; the tracks may be too many turns apart for this method")
    raise NoOrbit(reason)


def promising(candidates: Sequence[Orbit], rows: Array) -> list[Orbit]:
    """Those worth a numerical fit, by how Kepler's motion alone misses the sightings."""
    if len(rows) == 3 or not candidates:
        return list(candidates)
    misses = [keplerian_miss_sigma(candidate, rows) for candidate in candidates]
    limit = min(max(_FAIR_MISS_SIGMA, _WORST_RMS_RATIO * min(misses)), _HOPELESS_MISS_SIGMA)
    return [candidate for candidate, miss in zip(candidates, misses, strict=True) if miss <= limit]


def keplerian_miss_sigma(orbit: Orbit, rows: Array) -> float:
    """The mean miss of a sighting, which one bad point hardly moves."""
    states = kepler_states(orbit.state, rows[:, TIME] - orbit.epoch_s, MU_KM3_S2)
    return float(np.nansum(abs(compare_all(rows, states)[:, :, 6]) * rows[:, WEIGHT : WEIGHT + KINDS]) / len(rows))


def corrected(candidates: Iterable[Orbit], tracks: Sequence[Track], forces: Forces, min_range_km: float) -> list[Root]:
    """The distinct orbits that the candidates lead to and that fit, at the middle sighting's time, best first."""
    rows = all_sightings(tracks)
    middle = rows[len(rows) // 2]
    roots: list[Root] = []
    for candidate in candidates:
        try:
            fit = fit_orbit(candidate, tracks, forces)
            orbit = propagate(fit.orbit, float(middle[TIME]), forces)
        except (NoOrbit, Decayed):
            continue
        elements = classical(orbit.state)
        range_km = np.linalg.norm(orbit.state[:3] - middle[POSITION : POSITION + 3])
        if fit.rms_sigma < _WORST_RMS_SIGMA and elements.perigee_height_km > 0 and range_km >= min_range_km:
            roots.append(Root(orbit, fit.rms_sigma, floor(span_s(rows) / elements.period_s), _remark(orbit)))
    roots.sort(key=lambda root: _implausibility(root, 2 * len(rows)))
    limit = _WORST_RMS_RATIO * max(min((root.rms_sigma for root in roots), default=1.0), 1.0)
    distinct: list[Root] = []
    for root in roots:
        if root.rms_sigma <= limit and not any(_same(root.orbit, kept.orbit) for kept in distinct):
            distinct.append(root)
    return distinct


def _implausibility(root: Root, measurements: int) -> float:
    """−2 ln of likelihood and prior. Three sightings fit every root exactly, and most objects' orbits are round."""
    return measurements * root.rms_sigma**2 + 2 * log(classical(root.orbit.state).e + 0.001)


def _same(one: Orbit, other: Orbit) -> bool:
    assert other.covariance is not None
    return bool((abs(one.state - other.state) < 0.3 * np.sqrt(other.covariance.diagonal()[:6])).all())


def _remark(orbit: Orbit) -> str:
    assert orbit.covariance is not None
    position, velocity = orbit.state[:3], orbit.state[3:]
    slope = 2 * np.concatenate([position / np.linalg.norm(position) ** 3, velocity / MU_KM3_S2])
    share = classical(orbit.state).a_km * sqrt(abs(slope @ orbit.covariance[:6, :6] @ slope))
    if isfinite(share) and share < _LINEAR_SHARE:
        return ""
    return f"the arc fixes no orbit: 1σ is {share:.0%} of the semi-major axis"
