"""Recognises young objects as known ones: imported, lost, doubled, or moved by a manoeuvre."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import exp, hypot
from typing import NamedTuple

from orbkeep import Manoeuvre, SpaceObject
from orbkeep.astro.time import format_utc
from orbkeep.estimation.stack import Shared
from orbkeep.registry import Registry
from orbkeep_catalog.pipeline import methods
from orbkeep_catalog.pipeline.arcs import Held, fit_object, on_current_arc
from orbkeep_catalog.pipeline.methods import Solved, batches, isolating
from orbkeep_catalog.pipeline.records import Failure, Verdict
from orbkeep_catalog.pipeline.workspace import Workspace

_NEW_A_BATCH = 64
# An object of our own finding is looked for in the catalog until it has this many tracks.
_YOUNG_TRACKS = 30
_MOST_MISPLACED = 2


class Claim(NamedTuple):
    new: int
    known: int
    log_odds: float
    manoeuvre: Manoeuvre | None
    plugin: str
    # Whether the manoeuvre is the likeliest account, and not one borrowed from a weaker claim.
    moved: bool = True


class Union(NamedTuple):
    """How a claim's two objects go together: the fit, and the start of a new arc if one orbit does not hold both."""

    claim: Claim
    solved: Solved
    arc_start_s: float | None


def identify(work: Workspace, numbers: Sequence[int]) -> bool:
    """Gives whether any objects were joined."""
    young = [
        each
        for number in numbers
        if not (each := work.objects[number]).imported_orbit and each.track_count < _YOUNG_TRACKS
    ]
    known, claims = Shared(work.objects.values()), []
    for found, failures in work.workers.map(
        "Identifying", _claims_batch, [(part, known) for part in batches(young, _NEW_A_BATCH)]
    ):
        work.changes.failures += failures
        claims += [claim for claim in found if _is_allowed(work, claim)]
    numbers_held = sorted({number for claim in claims for number in claim[:2]})
    held = dict(zip(numbers_held, work.held(numbers_held), strict=True))
    items = [
        (claim, held[claim.new], held[claim.known])
        for claim in _best_of_pairs(claims)
        if claim.log_odds > work.log_strangers() - work.margin
    ]
    unions: list[Union] = []
    for results, failures in work.workers.map("Identifying", _unite_batch, batches(items, 8)):
        work.changes.failures += failures
        unions += [union for union in results if union]
    return _decide(work, unions, held)


def _claims_batch(
    registry: Registry, item: tuple[Sequence[SpaceObject], Shared[SpaceObject]]
) -> tuple[list[Claim], list[Failure]]:
    young, known = item

    def claims(some: Sequence[SpaceObject]) -> list[Claim]:
        return [
            Claim(some[each.new].number, known[each.known].number, each.log_odds, each.manoeuvre, plugin)
            for each, plugin in methods.identify(registry, some, known)
        ]

    return isolating(claims, young, lambda each: f"object {each.number}")


def _is_allowed(work: Workspace, claim: Claim) -> bool:
    if claim.new == claim.known or frozenset(claim[:2]) in work.rulings.apart:
        return False
    new, known = work.held(claim[:2])
    return work.allows(new.tracks, claim.known) and work.allows(known.tracks, claim.new)


def _best_of_pairs(claims: Sequence[Claim]) -> list[Claim]:
    """One claim for each two objects. If it names no manoeuvre it borrows a rival's, in case one orbit fails."""
    best: dict[frozenset[int], Claim] = {}
    for claim in sorted(claims, key=lambda claim: (-claim.log_odds, claim.new, claim.known)):
        first = best.setdefault(frozenset(claim[:2]), claim)
        if claim.manoeuvre and not first.manoeuvre:
            best[frozenset(claim[:2])] = first._replace(manoeuvre=claim.manoeuvre, moved=False)
    return list(best.values())


def _unite_batch(
    registry: Registry, batch: Sequence[tuple[Claim, Held, Held]]
) -> tuple[list[Union | None], list[Failure]]:
    return isolating(
        lambda some: [_unite(registry, *item) for item in some], batch, lambda item: f"object {item[0].new}"
    )


def _unite(registry: Registry, claim: Claim, new: Held, known: Held) -> Union | None:
    early, late = sorted((known, new), key=lambda held: held.tracks[0].start_s if held.tracks else -float("inf"))
    both = (*early.tracks, *late.tracks)
    latest = max((held for held in (known, new) if held.tracks), key=lambda held: held.tracks[-1].end_s).object
    arc_starts_s = [held.object.arc_start_s for held in (known, new) if held.object.arc_start_s is not None]
    joint = replace(known.object, arc_start_s=max(arc_starts_s, default=None), orbit=latest.orbit)
    for guess in dict.fromkeys((latest.orbit, known.object.orbit)):
        solved = fit_object(registry, joint, both, guess)
        if solved and solved.credible:
            return Union(claim, solved, joint.arc_start_s)
    if len(late.tracks) < 3 and not claim.manoeuvre and early.tracks:
        return None
    # Near a small burn either orbit may have taken the other's tracks. From the new arc's start on, all must fit it.
    own = on_current_arc(late.object, late.tracks)
    for first in own[: max(min(len(own) - 2, _MOST_MISPLACED + 1), 1)]:
        parted = replace(joint, arc_start_s=first.start_s, imported_orbit=None, track_count=0)
        solved = fit_object(registry, parted, both, late.object.orbit)
        if solved and solved.credible:
            return Union(claim, solved, first.start_s)
    return None


def _decide(work: Workspace, unions: Sequence[Union], held: dict[int, Held]) -> bool:
    """A claim stands if it outweighs chance, and every rival for either of its objects that it could not live with."""
    strangers, touching = work.log_strangers(), defaultdict(list)
    for union in unions:
        for number in union.claim[:2]:
            touching[number].append(union.claim)
    paired, joined = {frozenset(union.claim[:2]) for union in unions}, set[int]()
    for union in sorted(unions, key=lambda union: (-union.claim.log_odds, union.claim[:2])):
        claim, pair = union.claim, set(union.claim[:2])
        if pair & joined:
            continue
        # Three pieces of one object are no rivals: each goes with the other two.
        rivals = [other for number in pair for other in touching[number] if other is not claim]
        rivals = [
            other
            for other in rivals
            if frozenset(pair ^ set(other[:2])) not in paired and not _in_sequence(claim, other, held)
        ]
        against = exp(min(strangers - claim.log_odds, 50)) + sum(
            exp(min(other.log_odds - claim.log_odds, 50)) for other in rivals
        )
        if against < exp(-work.margin):
            _join(work, union, held, strangers)
            joined |= pair
        elif claim.log_odds > strangers and claim.log_odds >= max(other.log_odds for other in touching[claim.new]):
            ranked = sorted((-other.log_odds, sum(other[:2]) - claim.new) for other in touching[claim.new])
            summary = f"it may be {' or '.join(str(number) for _, number in ranked)}, but not surely enough"
            work.record(
                "doubt",
                claim.new,
                (),
                summary,
                rivals=[[number, round(-odds - strangers, 1)] for odds, number in ranked],
            )
    return bool(joined)


def _in_sequence(one: Claim, other: Claim, held: dict[int, Held]) -> bool:
    """Whether the object that two claims share lies between the other two in time, as with two manoeuvres."""
    (shared,) = set(one[:2]) & set(other[:2])
    first_s, *others_s = (
        held[number].object.orbit.epoch_s for number in (shared, sum(one[:2]) - shared, sum(other[:2]) - shared)
    )
    return bool(one.manoeuvre and other.manoeuvre) and min(others_s) < first_s < max(others_s)


def _join(work: Workspace, union: Union, held: dict[int, Held], strangers: float) -> None:
    claim = union.claim
    keep, gone = sorted(
        (held[claim.new], held[claim.known]), key=lambda each: (not each.object.imported_orbit, each.object.number)
    )
    number, log_odds = keep.object.number, round(claim.log_odds - strangers, 1)
    reason = f"its orbit was recognised as that of {number} by {claim.plugin}"
    work.absorb(number, gone.object.number, Verdict(reason, ((number, log_odds),)))
    new_arc = union.arc_start_s not in (keep.object.arc_start_s, gone.object.arc_start_s)
    work.change(number, arc_start_s=union.arc_start_s)
    work.adopt(number, union.solved)
    absorbed = gone.object.number if gone.object.number in work.changes.retired else None
    summary = f"{f'object {absorbed}' if absorbed else 'a new orbit'} of {len(gone.tracks)} tracks is this object ({claim.plugin})"
    work.record(
        "merged" if absorbed else "identified", number, gone.tracks, summary, log_odds=log_odds, absorbed=absorbed
    )
    if new_arc and (burn := claim.manoeuvre) and (claim.moved or held[claim.known].tracks):
        size_m_s, window = (
            hypot(*burn.delta_v_m_s),
            [format_utc(time_s, 0) for time_s in (burn.earliest_s, burn.latest_s)],
        )
        work.record(
            "manoeuvre",
            number,
            (),
            f"manoeuvred by {size_m_s:.2f} m/s between {window[0]} and {window[1]}",
            earliest=window[0],
            latest=window[1],
            delta_v_m_s=round(size_m_s, 4),
            radial_along_normal_m_s=[round(float(part), 4) for part in burn.delta_v_m_s],
        )
