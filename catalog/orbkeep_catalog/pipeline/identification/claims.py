"""Asks the identification plugins which orbits could be which objects."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from orbkeep import Manoeuvre, Orbit, SpaceObject
from orbkeep.estimation.stack import Shared
from orbkeep.model.space_object import UNNUMBERED
from orbkeep.registry import Registry
from orbkeep_catalog.entries import Failure
from orbkeep_catalog.execution.batching import batches, isolating
from orbkeep_catalog.pipeline import methods
from orbkeep_catalog.pipeline.workspace import Workspace

# An object of our own finding is looked for in the catalog until it has this many tracks.
YOUNG_TRACKS = 30
_NEW_A_BATCH = 32


class Claim(NamedTuple):
    """An identity, between two objects' numbers."""

    new: int
    known: int
    log_odds: float
    manoeuvre: Manoeuvre | None
    plugin: str


def unidentified(orbit: Orbit, arc_start_s: float | None = None) -> SpaceObject:
    """An orbit whose identity is the question. Like one that was just read, it has no number."""
    return SpaceObject(UNNUMBERED, orbit, arc_start_s=arc_start_s)


def find_claims(workspace: Workspace, new: Mapping[int, SpaceObject], known: Sequence[SpaceObject]) -> list[Claim]:
    """`new` is keyed by the number of the object that each orbit was fitted for."""
    shared = Shared(known)
    items = [(part, shared) for part in batches(list(new.items()), _NEW_A_BATCH) if known]
    return workspace.gather("Identifying", _claims_batch, items)


def compare_pairs(workspace: Workspace, pairs: Iterable[tuple[Orbit, SpaceObject]]) -> list[Claim]:
    """Of each object's own orbit, as if it had no number, to be that object."""
    items = [([(known.number, unidentified(orbit))], Shared([known])) for orbit, known in pairs]
    return workspace.gather("Identifying", _claims_batch, items)


def _claims_batch(
    registry: Registry, item: tuple[Sequence[tuple[int, SpaceObject]], Shared[SpaceObject]]
) -> tuple[list[Claim], list[Failure]]:
    young, known = item

    def claims(some: Sequence[tuple[int, SpaceObject]]) -> list[Claim]:
        return [
            Claim(some[each.new][0], known[each.known].number, each.log_odds, each.manoeuvre, plugin)
            for each, plugin in methods.identify(registry, [new for _, new in some], known)
        ]

    return isolating(claims, young, lambda pair: f"object {pair[0]}")
