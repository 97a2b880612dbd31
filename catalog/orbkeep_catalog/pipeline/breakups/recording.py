"""Records a break-up on its parent, once, and revises it as more fragments are found."""

import json
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from orbkeep import Orbit
from orbkeep.astro.constants import DAY_S
from orbkeep.astro.time import format_utc
from orbkeep.estimation.habit import needs_an_engine
from orbkeep.registry import Registry
from orbkeep_catalog.execution.batching import batches
from orbkeep_catalog.pipeline.breakups.clouds import FEWEST_FRAGMENTS, LOOK_BACK_S, Planes, shares_plane
from orbkeep_catalog.pipeline.breakups.prior import FRAGMENT_REACH, Cloud
from orbkeep_catalog.pipeline.breakups.tracing import Burst, find_burst, miss_sigmas
from orbkeep_catalog.pipeline.workspace import Workspace

_LEARNED = "breakups"
# After this a fragment cannot be carried back well enough to tell it from any other object in its plane.
_OPEN_S = 30 * DAY_S
_MOST_CLOUDS, _SAMPLE = 20, 16
_GATE_SIGMAS = 5.0
# As FRAGMENT_REACH, for the parent.
_PARENT_REACH = 0.03


@dataclass
class _Breakup:
    burst: Burst
    parent: int
    fragments: list[int]


def recall_breakups(workspace: Workspace, learned: Mapping[str, bytes]) -> None:
    """Give the workspace its clouds, and its debris: parents, fragments, and all that was found since in a cloud."""
    if not (known := _open_breakups(workspace, learned)):
        return
    workspace.debris = {number for each in known for number in (each.parent, *each.fragments)}
    own = {number: each.orbit for number, each in workspace.objects.items() if not each.imported_orbit}
    planes, found_s, clouds = Planes(own), _found_s(workspace), []
    for each in known:
        burst, near = each.burst, set(planes.near(each.burst.state, each.burst.time_s, FRAGMENT_REACH))
        # By the rule of succession.
        clouds.append(cloud := Cloud(burst, (len(near.intersection(each.fragments)) + 1) / (len(near) + 2)))
        later = (number for number in near - workspace.debris if found_s.get(number, -inf) > burst.time_s)
        workspace.debris.update(number for number in later if cloud.holds(own[number], workspace.forces))
    workspace.clouds = tuple(clouds)


def _found_s(workspace: Workspace) -> dict[int, float]:
    """When each object of our own was found."""
    own = [number for number, each in workspace.objects.items() if not each.imported_orbit]
    return {each.object_number: each.time_s for each in workspace.announced(own, ["found"]) if each.object_number}


def _open_breakups(workspace: Workspace, learned: Mapping[str, bytes]) -> list[_Breakup]:
    return [
        _Breakup(Burst(time_s, np.array(state), *sizes), parent, fragments)
        for (time_s, state, *sizes), parent, fragments in json.loads(learned.get(_LEARNED, b"[]"))
        if workspace.now_s - time_s < _OPEN_S
    ]


def trace_breakups(workspace: Workspace, learned: Mapping[str, bytes]) -> list[int]:
    """Gives the parents that have lost tracks, and so need a new fit."""
    if all(workspace.objects[number].imported_orbit for number in workspace.solved):
        return []
    young = {number for number, time_s in _found_s(workspace).items() if workspace.now_s - time_s <= LOOK_BACK_S}
    known = _open_breakups(workspace, learned)
    search = _Search(workspace, young.difference(*([each.parent, *each.fragments] for each in known)))
    revised = [each for each in known if search.revise(each)]
    if (found := search.discover(known)) or revised:
        rows = [(each.burst, each.parent, each.fragments) for each in known + found]
        workspace.changes.learned[_LEARNED] = json.dumps(rows, default=np.ndarray.tolist).encode()
        recall_breakups(workspace, workspace.changes.learned)
    parents = [each.parent for each in found if _release_fragments(workspace, each)]
    for held in workspace.held(sorted(workspace.debris.intersection(young)) if found else []):
        if needs_an_engine(held.object.orbit) and not held.pinned:
            workspace.dissolve(held.object.number, "it needs thrust, so in a cloud it is likelier several fragments")
    return parents


def _release_fragments(workspace: Workspace, breakup: _Breakup) -> bool:
    """A parent that seems to have thrust since the burst has been following its own fragments."""
    (held,) = workspace.held([breakup.parent])
    if not needs_an_engine(held.object.orbit):
        return False
    later = [track for track in held.tracks if track.start_s > breakup.burst.time_s and track.id not in held.pinned]
    workspace.release(breakup.parent, later, "it had broken up by then, and these need thrust")
    return bool(later)


class _Search:
    """`free` are the young objects that belong to no break-up."""

    def __init__(self, workspace: Workspace, free: set[int]) -> None:
        self._workspace, self._free = workspace, free
        self._planes = Planes({number: workspace.objects[number].orbit for number in sorted(free)})

    def revise(self, breakup: _Breakup) -> bool:
        workspace = self._workspace
        gained = self._fragments(breakup.burst, self._free & workspace.solved.keys())
        kept = [number for number in breakup.fragments if number in workspace.objects]
        if not gained and kept == breakup.fragments:
            return False
        if breakup.parent not in workspace.objects:
            breakup.parent = self._parent(breakup.burst, [*kept, *gained]) or breakup.parent
        change = f"{len(gained)} more" + f", {len(breakup.fragments) - len(kept)} gone" * (kept != breakup.fragments)
        breakup.fragments = sorted([*kept, *gained])
        self._free -= set(gained)
        summary, evidence = _told(breakup)
        workspace.record("breakup-revised", breakup.parent, (), f"{summary} ({change})", **evidence)
        return True

    def discover(self, known: Sequence[_Breakup]) -> list[_Breakup]:
        workspace, found, tries = self._workspace, list[_Breakup](), 0
        for cloud in sorted(self._planes.clouds(workspace.now_s), key=len, reverse=True):
            cloud = [number for number in cloud if number in self._free]
            if len(cloud) < FEWEST_FRAGMENTS or workspace.solved.keys().isdisjoint(cloud):
                continue
            if (tries := tries + 1) > _MOST_CLOUDS:
                break
            if not (burst := self._burst(cloud)) or any(_is_same(burst, each.burst) for each in (*known, *found)):
                continue
            fragments = self._fragments(burst, self._free)
            self._free -= set(fragments)
            if len(fragments) < FEWEST_FRAGMENTS:
                continue
            if parent := self._parent(burst := self._centred(burst, fragments), fragments):
                found.append(_Breakup(burst, parent, fragments))
                summary, evidence = _told(found[-1])
                workspace.record("breakup", parent, (), summary, **evidence)
                logging.getLogger("orbkeep").warning("Object %d %s", parent, summary)
        return found

    def _burst(self, cloud: Sequence[int]) -> Burst | None:
        """From the best tracked. It came before most of them were first seen."""
        objects = self._workspace.objects
        sample = sorted(cloud, key=lambda number: -objects[number].track_count)[:_SAMPLE]
        end_s = float(np.median(list(self._first_seen_s(sample).values())))
        orbits = [objects[number].orbit for number in sample]
        return find_burst(orbits, end_s - LOOK_BACK_S, end_s, self._workspace.forces) if end_s < inf else None

    def _centred(self, burst: Burst, fragments: Sequence[int]) -> Burst:
        """The first sample were neighbours, so it may have come from one side of the cloud."""
        orbits = [self._workspace.objects[number].orbit for number in fragments[:: 1 + len(fragments) // (4 * _SAMPLE)]]
        reach_s = 600 + 3 * burst.sigma_s
        return find_burst(orbits, burst.time_s - reach_s, burst.time_s + reach_s, self._workspace.forces) or burst

    def _fragments(self, burst: Burst, among: Collection[int]) -> list[int]:
        near = [number for number in self._planes.near(burst.state, burst.time_s, FRAGMENT_REACH) if number in among]
        later = [number for number, s in self._first_seen_s(near).items() if s > burst.time_s - 3 * burst.sigma_s]
        misses = self._misses(burst, [self._workspace.objects[number].orbit for number in later])
        return [number for number, (sigmas, _) in zip(later, misses, strict=True) if sigmas < _GATE_SIGMAS]

    def _parent(self, burst: Burst, fragments: Collection[int]) -> int | None:
        """Its own fit may since have followed a fragment, so its imported orbit is tried too."""
        objects, young = self._workspace.objects, set(fragments)
        near = [n for n in self._all_planes.near(burst.state, burst.time_s, _PARENT_REACH) if n not in young]
        first_seen_s = self._first_seen_s([number for number in near if not objects[number].imported_orbit])
        pairs = [
            (number, orbit)
            for number in near
            if first_seen_s.get(number, -inf) < burst.time_s
            for orbit in dict.fromkeys((objects[number].orbit, objects[number].imported_orbit))
            if orbit and abs(orbit.epoch_s - burst.time_s) < _OPEN_S
        ]
        misses = self._misses(burst, [orbit for _, orbit in pairs])
        scores = [
            (np.hypot(sigmas, kick_km_s / burst.kick_km_s), number)
            for (number, _), (sigmas, kick_km_s) in zip(pairs, misses, strict=True)
        ]
        return min(scores)[1] if scores and min(scores)[0] < _GATE_SIGMAS else None

    @cached_property
    def _all_planes(self) -> Planes:
        return Planes({number: each.orbit for number, each in self._workspace.objects.items()})

    def _first_seen_s(self, numbers: Sequence[int]) -> dict[int, float]:
        return {
            each.object.number: each.tracks[0].start_s if each.tracks else inf for each in self._workspace.held(numbers)
        }

    def _misses(self, burst: Burst, orbits: Sequence[Orbit]) -> list[tuple[float, float]]:
        items = [(burst, part) for part in batches(orbits, 32)]
        return [each for part in self._workspace.workers.map("Tracing fragments", _miss_batch, items) for each in part]


def _miss_batch(registry: Registry, item: tuple[Burst, Sequence[Orbit]]) -> list[tuple[float, float]]:
    return [miss_sigmas(orbit, item[0], registry.settings.forces) for orbit in item[1]]


def _is_same(one: Burst, other: Burst) -> bool:
    """Fragments too rough for a burst's gate may still meet near it."""
    return shares_plane(one.state, other.state, FRAGMENT_REACH) and abs(one.time_s - other.time_s) < DAY_S / 2


def _told(breakup: _Breakup) -> tuple[str, dict[str, object]]:
    burst, time = breakup.burst, format_utc(breakup.burst.time_s, 0)
    return f"broke up at {time} into {len(breakup.fragments)} known fragments", {
        "time": time,
        "sigma_s": round(burst.sigma_s),
        "position_km": burst.state[:3].round(1).tolist(),
        "median_kick_m_s": round(1e3 * burst.kick_km_s, 1),
        "fragments": breakup.fragments,
    }
