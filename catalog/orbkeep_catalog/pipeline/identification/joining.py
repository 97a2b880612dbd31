"""Tests a claim that two objects are one against their tracks: one fit through all, with any burns.

Where no fit reaches across a manoeuvre, they may still be two arcs in sequence.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import NamedTuple

from orbkeep import Manoeuvre, Orbit, Priors, SpaceObject, Track
from orbkeep.estimation.orbit_pairs import log_crowding
from orbkeep.registry import Registry
from orbkeep_catalog.entries import Failure
from orbkeep_catalog.execution.batching import isolating
from orbkeep_catalog.pipeline import methods
from orbkeep_catalog.pipeline.arcs import (
    Held,
    fit_object,
    in_time_order,
    is_overdriven,
    on_current_arc,
    prior_of,
    registry_for,
)
from orbkeep_catalog.pipeline.identification.claims import Claim, unidentified
from orbkeep_catalog.pipeline.methods import Solved

# Near a small burn either orbit may have taken this many of the other's tracks.
_MOST_MISPLACED = 3
_FIRST_TRACKS = 8


class Union(NamedTuple):
    """The joined object's fit, the start of its latest arc, and the manoeuvre if one is what parts the arcs."""

    claim: Claim
    solved: Solved
    arc_start_s: float | None
    manoeuvre: Manoeuvre | None = None


class _Parting(NamedTuple):
    log_evidence: float
    before: Solved | None
    after: Solved


def unite_batch(
    registry: Registry, batch: Sequence[tuple[Claim, Held, Held]]
) -> tuple[list[Union | None], list[Failure]]:
    return isolating(
        lambda some: [_unite(registry, *item) for item in some], batch, lambda item: f"object {item[0].new}"
    )


def _unite(registry: Registry, claim: Claim, new: Held, known: Held) -> Union | None:
    registry = registry_for(registry, new, known)
    early, late = sorted((known, new), key=lambda held: held.tracks[0].start_s if held.tracks else -inf)
    both = in_time_order((*early.tracks, *late.tracks))
    latest = late.object if both[-1] in late.tracks else early.object
    arc_starts_s = [held.object.arc_start_s for held in (known, new) if held.object.arc_start_s is not None]
    joint = replace(known.object, arc_start_s=max(arc_starts_s, default=None), orbit=latest.orbit)
    for guess in dict.fromkeys((latest.orbit, known.object.orbit)):
        solved = fit_object(registry, joint, both, guess)
        if solved and solved.credible:
            if _alternate(new, known) and _needs_more_thrust(solved.fit.orbit, new, known, registry.settings.priors):
                return None
            prior = prior_of(joint, solved.tracks)
            if known.object.imported_orbit and not known.tracks and new.object.orbit.has_habit:
                claim = claim._replace(log_odds=_import_log_odds(registry, new, known.object.imported_orbit))
            elif solved.fit.orbit.burns or solved.fit.orbit.has_habit:
                claim = claim._replace(log_odds=min(claim.log_odds, _log_odds(registry, solved, prior, new, known)))
            unseen = claim.manoeuvre if not (prior or set(known.tracks) & set(solved.tracks)) else None
            return Union(claim, solved, joint.arc_start_s, unseen)
    if not claim.manoeuvre and known.tracks:
        return None
    partings = [
        parting for first in _first_tracks(late, both) if (parting := _part(registry, early, late, both, first))
    ]
    if not partings:
        return None
    _, before, after = max(partings, key=lambda parting: parting.log_evidence)
    if late.object.arc_start_s is not None:
        return Union(claim, after, late.object.arc_start_s)
    old = before.fit.orbit if before else early.object.imported_orbit or early.object.orbit
    return Union(
        claim,
        after,
        after.tracks[0].start_s,
        _between(registry, early.object.number, old, after.fit.orbit, after.tracks[0].start_s),
    )


def _alternate(one: Held, other: Held) -> bool:
    """Whether each is seen again after the other, more than once. One object does not hop to and fro."""
    owners = [track in one.tracks for track in in_time_order((*one.tracks, *other.tracks))]
    return sum(a != b for a, b in pairwise(owners)) > _MOST_MISPLACED


def _needs_more_thrust(joint: Orbit, one: Held, other: Held, priors: Priors) -> bool:
    burns = len(one.object.orbit.burns) + len(other.object.orbit.burns)
    return is_overdriven(joint, priors) or (len(joint.burns) > burns and not joint.has_habit)


def _log_odds(registry: Registry, joint: Solved, prior: Orbit | None, new: Held, known: Held) -> float:
    """One object against two, by their evidence, since enough thrust would join any orbits."""
    log_odds = joint.fit.log_evidence
    for held, own_prior in ((known, prior), (new, None)):
        tracks = [track for track in held.tracks if track in joint.tracks]
        if not (tracks or own_prior):
            return inf
        if len(tracks) + bool(own_prior) > 1:
            alone = methods.refine(registry, held.object.orbit, tracks, own_prior)
            log_odds -= alone.fit.log_evidence if alone else 0.0
    return log_odds


def _import_log_odds(registry: Registry, new: Held, imported: Orbit) -> float:
    """Under thrust, a fit from the import through the first tracks tells neighbours apart better than elements do."""
    tracks = new.tracks[:_FIRST_TRACKS]
    alone = methods.refine(registry, new.object.orbit, tracks)
    both = methods.refine(registry, alone.fit.orbit, tracks, imported) if alone else None
    if not (alone and both and both.credible):
        return -inf
    crowding = log_crowding(alone.fit.orbit, True, registry.settings.priors)
    return both.fit.log_evidence - alone.fit.log_evidence - crowding


def _between(registry: Registry, number: int, old: Orbit, new: Orbit, arc_start_s: float) -> Manoeuvre | None:
    """The manoeuvre that took an object from the old orbit to the new. None if coasting explains them as well."""
    found = methods.identify(registry, [unidentified(new, arc_start_s)], [SpaceObject(number, old)])
    return max((each for each, _ in found), key=lambda each: each.log_odds).manoeuvre if found else None


def _first_tracks(late: Held, both: Sequence[Track]) -> Sequence[Track]:
    """Those with which the new arc could begin."""
    own = on_current_arc(late.object, late.tracks)
    if late.object.arc_start_s is not None:
        return own[:1]
    first, last = both.index(own[0]), both.index(own[max(min(len(own) - 3, _MOST_MISPLACED), 0)])
    return both[max(first - _MOST_MISPLACED, 0) : min(last, first + 2 * _MOST_MISPLACED) + 1]


def _part(registry: Registry, early: Held, late: Held, both: Sequence[Track], first: Track) -> _Parting | None:
    """Tracks from the first on must fit the later orbit, and those before it the earlier, or these are two objects."""
    after = fit_object(registry, unidentified(late.object.orbit, first.start_s), both)
    # The parting is the one manoeuvre that was claimed. With another, any neighbour's track could be reached.
    if not (after and after.credible) or _needs_more_thrust(after.fit.orbit, early, late, registry.settings.priors):
        return None
    older = on_current_arc(early.object, (track for track in both if track.start_s < first.start_s))
    before = fit_object(registry, early.object, older) if len(older) > (not early.object.imported_orbit) else None
    if before and before.credible:
        return _Parting(after.fit.log_evidence + before.fit.log_evidence, before, after)
    return None if set(older) & set(late.tracks) else _Parting(after.fit.log_evidence, None, after)
