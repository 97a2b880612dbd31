"""Checks imported identities once the objects' own orbits are good.

A TLE cannot tell one track of a satellite from a track of its neighbour, so the neighbour may have taken its number.
A well-known orbit, carried back to the TLE's epoch, can.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from orbkeep import SpaceObject
from orbkeep_catalog.pipeline.arcs import PRIOR_TRACKS, Held
from orbkeep_catalog.pipeline.identification.claims import YOUNG_TRACKS, compare_pairs, find_claims
from orbkeep_catalog.pipeline.records import Verdict
from orbkeep_catalog.pipeline.workspace import Workspace


def audit(workspace: Workspace, numbers: Sequence[int]) -> None:
    """Take the tracks off each import that another orbit fits clearly better. Identification does the rest."""
    subjects = [held.object for held in workspace.held(numbers) if _is_due(workspace, held)]
    imports = {
        each.number: SpaceObject(each.number, each.imported_orbit)
        for each in (workspace.objects.values() if subjects else ())
        if each.imported_orbit
    }
    # Shown as just seen, the imports are not compared across a burn, which would be no claim against anyone.
    present = [replace(each, last_seen_s=workspace.now_s) for each in imports.values()]
    claims = find_claims(workspace, {each.number: SpaceObject(each.number, each.orbit) for each in subjects}, present)
    least = workspace.log_uncatalogued() + workspace.margin
    rivals = [each for each in claims if each.known != each.new and not each.manoeuvre and each.log_odds > least]
    involved = sorted({number for claim in rivals for number in (claim.new, claim.known) if number in imports})
    seen = [number for number in involved if workspace.objects[number].track_count]
    own: dict[int, float] = {}
    for claim in compare_pairs(workspace, ((workspace.objects[number].orbit, imports[number]) for number in seen)):
        own[claim.known] = max(claim.log_odds, own.get(claim.known, -inf))
    wrong: set[int] = set()
    for claim in rivals:
        pair = frozenset((claim.new, claim.known))
        doubted = pair.intersection(seen)
        to_beat = max((own.get(number, -inf) for number in doubted), default=-inf)
        if claim.log_odds > to_beat + workspace.margin and pair not in workspace.rulings.apart:
            wrong |= doubted
    for held in workspace.held(sorted(wrong)):
        if held.object.number in workspace.solved and not held.pinned and held.object.track_count == len(held.tracks):
            _revoke_identity(workspace, held)


def _is_due(workspace: Workspace, held: Held) -> bool:
    """An imported object is checked once, when its fit first does without the import."""
    if not held.object.imported_orbit:
        return PRIOR_TRACKS <= held.object.track_count < YOUNG_TRACKS
    return workspace.has_just_reached(PRIOR_TRACKS, held.tracks)


def _revoke_identity(workspace: Workspace, held: Held) -> None:
    each, solved = held.object, workspace.solved[held.object.number]
    reason = "another orbit fits the imported one clearly better"
    workspace.release(each.number, held.tracks, reason)
    workspace.change(each.number, arc_start_s=None)
    workspace.revert(each.number)
    (number,) = workspace.create([solved])
    for track in held.tracks:
        workspace.attach(number, track, Verdict(f"it had been attached to object {each.number}, but {reason}"))
    workspace.change(number, arc_start_s=each.arc_start_s)
    workspace.adopt(number, solved)
    workspace.record("found", number, held.tracks, f"its tracks had been wrongly attached to object {each.number}")
