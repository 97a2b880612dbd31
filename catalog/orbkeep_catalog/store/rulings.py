"""The analyst's decisions: what each moves, what it binds later updates to, and how it is undone."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

from sqlalchemy import Connection, select

from orbkeep import OrbkeepError, SpaceObject
from orbkeep_catalog.pipeline.records import Changes, OrbitVersion, Verdict
from orbkeep_catalog.store.bulk import insert_rows, next_id, select_among, update_rows
from orbkeep_catalog.store.loading import load_heirs, load_objects, load_owners
from orbkeep_catalog.store.queries import find_object, find_track, list_orbits, list_tracks
from orbkeep_catalog.store.tables import OBJECTS, RULINGS, TRACKS
from orbkeep_catalog.store.transaction import Transaction

References = Iterable[int | str]

_RESTORED = ("number", "orbit_version", "status", "arc_start_s", "decay_s", "mag")


@dataclass(frozen=True)
class Draft:
    """A ruling on object `number` that is checked but not yet made. Each track placed on an object is pinned to it."""

    summary: str
    number: int | None
    changes: Changes = field(default_factory=Changes)
    barred: Collection[tuple[int, int]] = ()
    apart: Collection[tuple[int, int]] = ()


def link(work: Transaction, tracks: References, to: int | str) -> Draft:
    number, ids = find_object(work.connection, to), _find_tracks(work.connection, tracks)
    return Draft(f"{_named(ids)} linked to {number}", number, Changes(placements=dict.fromkeys(ids, number)))


def unlink(work: Transaction, tracks: References) -> Draft:
    ids = _find_tracks(work.connection, tracks)
    barred = []
    for track in list_tracks(work.connection, ids=ids):
        numbers = [track.object_number] if track.object_number else [number for number, _ in track.candidates]
        if not numbers:
            raise OrbkeepError(f"track id:{track.id} is on no object, and none is a candidate for it")
        barred += [(track.id, number) for number in numbers]
    numbers = sorted({number for _, number in barred})
    summary = f"{_named(ids)} barred from {', '.join(map(str, numbers))}"
    return Draft(summary, numbers[0] if len(numbers) == 1 else None, Changes(placements=dict.fromkeys(ids)), barred)


def merge(work: Transaction, keep: int | str, absorb: int | str) -> Draft:
    numbers = find_object(work.connection, keep), find_object(work.connection, absorb)
    if numbers[0] == numbers[1]:
        raise OrbkeepError(f"both name object {numbers[0]}; a merge needs two")
    (kept,), (gone,) = (load_objects(work.connection, [number]) for number in numbers)
    if gone.imported_orbit and not kept.imported_orbit:
        raise OrbkeepError(
            f"{gone.number} was imported, so its number is the one to keep: `orbkeep merge {gone.number} {kept.number}`"
        )
    ids = [track.id for track in list_tracks(work.connection, number=gone.number)]
    changes = Changes(placements=dict.fromkeys(ids, kept.number), retired={gone.number: kept.number})
    if gone.last_seen_s is not None and (kept.last_seen_s is None or gone.last_seen_s > kept.last_seen_s):
        # The orbit seen last is the better start for the joint fit, and holds if a manoeuvre lies between the two.
        status = "confirmed" if kept.status in ("lost", "decayed") else kept.status
        changes.objects[kept.number] = replace(kept, status=status, decay_s=gone.decay_s)
        changes.versions[kept.number] = _copied(work.connection, gone.number)
    return Draft(f"{gone.number} merged into {kept.number}", kept.number, changes)


def split(work: Transaction, reference: int | str, tracks: References) -> Draft:
    number, ids = find_object(work.connection, reference), _find_tracks(work.connection, tracks)
    if strangers := [id for id, owner in load_owners(work.connection, ids).items() if owner != number]:
        raise OrbkeepError(
            f"track id:{strangers[0]} is not on object {number}. `orbkeep show {number}` lists its tracks"
        )
    (parent,), (new,) = load_objects(work.connection, [number]), work.records.free_numbers(1)
    if len(ids) == parent.track_count and not parent.imported_orbit:
        raise OrbkeepError(f"that is every track of {number}, so there is nothing to split")
    changes = Changes(placements=dict.fromkeys(ids, new))
    changes.objects[new] = SpaceObject(new, parent.orbit, "provisional")
    changes.versions[new] = OrbitVersion(parent.orbit, (), "split", nan)
    return Draft(f"{_named(ids)} split from {number} as {new}", number, changes, apart=[(number, new)])


def keep_apart(work: Transaction, reference: int | str, others: References) -> Draft:
    number = find_object(work.connection, reference)
    numbers = sorted({find_object(work.connection, other) for other in others})
    if not numbers or number in numbers:
        raise OrbkeepError(f"name one or more other objects to keep {number} apart from")
    summary = f"{number} kept apart from {', '.join(map(str, numbers))}"
    return Draft(summary, number, apart=[(number, other) for other in numbers])


def enact(work: Transaction, kind: str, draft: Draft, note: str, refit: Callable[[Collection[int]], None]) -> None:
    """Make the ruling, and have the objects that it touches fitted again."""
    if not note.isprintable():
        raise OrbkeepError("the note holds a control character or a line break. Remove it")
    connection, changes, id = work.connection, draft.changes, next_id(work.connection, RULINGS)
    owners = load_owners(connection, changes.placements)
    moved = [track for track, owner in owners.items() if owner != changes.placements[track]]
    ends = {number for track in moved for number in (owners[track], changes.placements[track])}
    touched = sorted(number for number in {*ends, *changes.retired} if number)
    # The fit may dissolve an object and so move more tracks than the ruling names.
    owners |= dict(select_among(connection, select(*TRACKS.c["id", "object_number"]), TRACKS.c.object_number, touched))
    objects = list(select_among(connection, select(*OBJECTS.c[_RESTORED]), OBJECTS.c.number, touched))

    row = {"id": id, "update_id": work.id, "kind": kind, "summary": draft.summary, "note": note, "undone": False}
    pinned = [(track, number) for track, number in changes.placements.items() if number]
    binding = {"pinned": pinned, "barred": draft.barred, "apart": draft.apart}
    insert_rows(connection, RULINGS, [{**row, **binding, "before": {}}])
    named = list_tracks(connection, ids=changes.placements)
    reason = f"an analyst's ruling {id}: {draft.summary}" + (f" ({note})" if note else "")
    verdicts = {track.id: Verdict(reason, tuple(track.candidates)) for track in named}
    event = work.event("ruling", reason, draft.number, changes.placements, ruling=id, action=kind, note=note)
    work.apply(replace(changes, verdicts=verdicts, events=[event]))
    refit([number for number in touched if number not in changes.retired])

    created = sorted(set(touched) - {each.number for each in objects})
    for number in created:
        if number in load_heirs(connection) or list_orbits(connection, number)[-1].plugin == "split":
            raise OrbkeepError(
                "those tracks fix no orbit of their own, so nothing was changed. `unlink` sets tracks free"
            )
    now = load_owners(connection, owners)
    before = {
        "moves": [(track, owners[track], now[track]) for track in sorted(owners) if owners[track] != now[track]],
        "verdicts": [(track.id, track.reason, track.candidates, track.in_doubt) for track in named],
        "objects": [each._asdict() for each in objects],
        "created": created,
        "retired": sorted(load_heirs(connection).keys() & set(touched)),
    }
    update_rows(connection, RULINGS, {id: {"before": before}})


def undo(work: Transaction, ruling_id: int | None) -> set[int]:
    """Gives the objects to fit again. What later updates have moved stays where they put it."""
    connection = work.connection
    ruling = _undoable(connection, ruling_id)
    before = ruling.before
    update_rows(connection, RULINGS, {ruling.id: {"undone": True}})
    update_rows(connection, OBJECTS, {number: {"retired": False, "absorbed_by": None} for number in before["retired"]})
    heirs = load_heirs(connection)

    changes = Changes(retired={number: None for number in before["created"] if number not in heirs})
    now = load_owners(connection, [track for track, _, _ in before["moves"]])
    for track, old, new in before["moves"]:
        if now[track] == heirs.get(new, new):
            changes.placements[track] = heirs.get(old, old)
            changes.verdicts[track] = Verdict(f"put back when ruling {ruling.id} was undone")
    for track, reason, candidates, in_doubt in before["verdicts"]:
        if track in changes.placements or track not in now:
            changes.verdicts[track] = Verdict(reason, tuple(candidates), in_doubt)
    for old in before["objects"]:
        _restore(connection, old, ruling.update_id, changes)
    summary = f"ruling {ruling.id} undone: {ruling.summary}"
    number = before["objects"][0]["number"] if before["objects"] else None
    changes.events.append(work.event("undone", summary, number, sorted(changes.verdicts), ruling=ruling.id))
    work.apply(changes)
    ends = {number for track, number in changes.placements.items() for number in (number, now[track])}
    return {number for number in ends if number and number not in changes.retired}


def _undoable(connection: Connection, ruling_id: int | None) -> Any:
    standing = connection.execute(select(RULINGS).where(~RULINGS.c.undone).order_by(RULINGS.c.id)).all()
    chosen = [each for each in standing if ruling_id in (None, each.id)]
    if not chosen:
        which = "no ruling stands" if ruling_id is None else f"ruling {ruling_id} does not stand"
        raise OrbkeepError(f"{which}, so there is nothing to undo. `orbkeep rulings` lists them")
    ruling = chosen[-1]
    for later in reversed(standing):
        if later.id > ruling.id and _tracks_of(later) & _tracks_of(ruling):
            raise OrbkeepError(f"ruling {later.id} is about the same tracks. Undo it first: `orbkeep undo {later.id}`")
    return ruling


def _tracks_of(ruling: Any) -> set[int]:
    return {track for track, *_ in (*ruling.before["moves"], *ruling.before["verdicts"])}


def _restore(connection: Connection, old: dict[str, Any], update_id: int, changes: Changes) -> None:
    """Give an object back its orbit from before a ruling, unless something later has replaced the ruling's."""
    number = old["number"]
    if list_orbits(connection, number)[-1].update_id == update_id:
        for each in load_objects(connection, [number]):
            changes.objects[number] = replace(each, **{name: old[name] for name in _RESTORED[2:]})
            changes.versions[number] = _copied(connection, number, old["orbit_version"])


def _copied(connection: Connection, number: int, version: int = 0) -> OrbitVersion:
    """A version of an object's orbit, by default the latest."""
    entry = list_orbits(connection, number)[version - 1]
    return OrbitVersion(entry.orbit, entry.track_ids, entry.plugin, nan if entry.rms_sigma is None else entry.rms_sigma)


def _find_tracks(connection: Connection, references: References) -> list[int]:
    listed = [references] if isinstance(references, str) else references
    if ids := sorted({find_track(connection, each) for each in listed}):
        return ids
    raise OrbkeepError("name one or more tracks")


def _named(ids: list[int]) -> str:
    return f"track id:{ids[0]}" + (f" and {len(ids) - 1} more" if len(ids) > 1 else "")
