"""Finds objects among the tracks that are left.

Linkers propose sets, each set is fitted and grown, and all compete. The tracks of objects that are not yet secure
are in the pool too, so that later evidence can take back a link.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import log1p
from typing import NamedTuple

from orbkeep import Link, Track
from orbkeep.astro.constants import DAY_S
from orbkeep.estimation.stack import Shared
from orbkeep.registry import Registry
from orbkeep_catalog.entries import Failure
from orbkeep_catalog.execution.batching import batches, isolating
from orbkeep_catalog.pipeline import methods
from orbkeep_catalog.pipeline.arcs import Held, in_time_order, prior_source
from orbkeep_catalog.pipeline.breakups.prior import lone_log_odds
from orbkeep_catalog.pipeline.detection.growing import Start, TrackPool, grow_batch
from orbkeep_catalog.pipeline.detection.hypotheses import GlobalHypothesis, Hypothesis, same_count, same_orbit
from orbkeep_catalog.pipeline.detection.settlement import settle
from orbkeep_catalog.pipeline.workspace import Workspace

_SEEDS_A_BATCH, _STARTS_A_BATCH = 64, 8
_MOST_ROUNDS = 30
# A link is fitted if, with this much gained by growing, it could beat what holds its tracks.
_GROWTH_LOG_ODDS = 12.0
_LEAST_SCORE = -2.0
# Tracks in a set that scores this much for each are not shown to later linkers.
_SETTLED = 9.0
# Chance links multiply with the archive. Of those that could not stand as they are, and are no rivals, only the best
# are fitted: this many, and this share of the seeds.
_WEAK_LINKS, _WEAK_LINK_SHARE = 30, 0.1
# A track has had its chance of a partner after this long.
_FAIR_WAIT_S = 3 * DAY_S


class Proposal(NamedTuple):
    score: float
    ids: frozenset[int]
    start: Start


def detect(
    workspace: Workspace, seeds: Collection[int], refitted: Collection[int], crowding: Mapping[int, float]
) -> None:
    """`seeds` are the ids of the tracks that are new or newly detached; `refitted`, the objects with new orbits."""
    seeds = set(seeds) - workspace.set_aside
    tentative = _tentative(workspace, seeds)
    free = (track for track in workspace.uncorrelated.values() if track.id not in workspace.set_aside)
    pool = Shared(in_time_order([*free, *(track for held in tentative for track in held.tracks)]))
    odds = workspace.log_uncatalogued(), crowding, _log_rarity(workspace)
    clouds = workspace.clouds
    alone = {track.id: lone_log_odds(clouds, track, workspace.forces) for track in pool if clouds}
    search = _Search(workspace, TrackPool(pool, *odds, clouds, alone), tentative)
    if workspace.uncorrelated:
        # Tracking has offered them the recent tracks, but not the older archive, nor those in doubt.
        own = {held.object.number for held in tentative if not held.object.imported_orbit}
        search.reopen(sorted(own.intersection(refitted)))
    for index, _ in enumerate(workspace.workers.registry.for_hook("linking")):
        search.pursue(search.propose(index, seeds), _WEAK_LINKS + _WEAK_LINK_SHARE * len(seeds))
    settle(workspace, GlobalHypothesis(search.hypotheses).select(workspace.margin), search.reopened)


def _log_rarity(workspace: Workspace) -> float:
    """By capture and recapture: if few tracks find a partner, there are that many more objects than tracks."""
    settings, now_s = workspace.settings, workspace.now_s
    unlinked = sum(track.end_s < now_s - _FAIR_WAIT_S for track in workspace.uncorrelated.values())
    linked = sum(
        min(each.track_count, settings.secure_tracks)
        for each in workspace.objects.values()
        if not each.imported_orbit and (each.last_seen_s or now_s) > now_s - settings.archive_days * DAY_S
    )
    return log1p(unlinked / (linked + workspace.priors.clutter.linked_worth))


def _tentative(workspace: Workspace, seeds: Collection[int]) -> list[Held]:
    times_s = [workspace.uncorrelated[id].start_s for id in seeds] or [workspace.now_s]
    since_s = min(times_s) - workspace.settings.archive_days * DAY_S
    young = [
        number
        for number, each in workspace.objects.items()
        if 0 < each.track_count < workspace.settings.secure_tracks and (each.last_seen_s or since_s) >= since_s
    ]
    young = sorted(young, key=lambda number: -(workspace.objects[number].last_seen_s or 0))[
        : workspace.settings.archive_tracks // 3
    ]
    return [held for held in workspace.held(sorted(young)) if not workspace.is_secure(held)]


class _Search:
    def __init__(self, workspace: Workspace, pool: TrackPool, tentative: Sequence[Held]) -> None:
        self._workspace, self._pool = workspace, pool
        self._tentative = {held.object.number: held for held in tentative}
        self._owner = {track.id: held.object.number for held in tentative for track in held.tracks}
        self.hypotheses: list[Hypothesis] = []
        self.reopened: dict[int, Held] = {}
        self._touching: dict[int, list[Hypothesis]] = defaultdict(list)
        # The most that any hypothesis scores for each of its tracks.
        self._best_score: dict[int, float] = defaultdict(float)

    def reopen(self, numbers: Sequence[int]) -> None:
        """Make hypotheses of catalogued objects, and of whatever they grow to, so that rivals can displace them."""
        starts = []
        for number in numbers:
            if number in self.reopened:
                continue
            held = self.reopened[number] = self._tentative[number]
            imported, solved = held.object.imported_orbit, self._workspace.solved.get(number)
            same_prior = prior_source(held.object, held.tracks) == ("imported" if imported else None)
            reusable = solved and len(solved.tracks) == len(held.tracks) and same_prior
            origin = f"grown from object {number}"
            starts.append(
                Start(
                    held.tracks,
                    origin,
                    orbit=held.object.orbit,
                    anchor=number if imported else None,
                    prior=imported,
                    solved=solved if reusable else None,
                )
            )
        self._grow(starts)

    def propose(self, linker: int, seeds: Collection[int]) -> list[Proposal]:
        workspace = self._workspace
        pool = Shared(track for track in self._pool.tracks if self._best_score[track.id] < _SETTLED)
        indices = [index for index, track in enumerate(pool) if track.id in seeds]
        origin = f"linked by {workspace.workers.registry.for_hook('linking')[linker].name}"
        proposals = []
        items = [(linker, pool, part) for part in batches(indices, _SEEDS_A_BATCH)]
        for link in workspace.gather("Linking", _link_batch, items):
            tracks = tuple(pool[index] for index in sorted(set(link.tracks)))
            score = link.log_evidence - self._pool.log_clutter(tracks, True)
            if (score := score + self._pool.log_prior(link.guess, tracks, workspace.forces)) > _LEAST_SCORE:
                proposals.append(
                    Proposal(score, frozenset(track.id for track in tracks), Start(tracks, origin, link.guess))
                )
        return sorted(proposals, key=lambda each: (-each.score, sorted(each.ids)))

    def pursue(self, proposals: list[Proposal], weak_links: float) -> None:
        """The best first, in rounds of links that share no track, since one grown set makes many links needless."""
        tried: dict[frozenset[int], list[Proposal]] = defaultdict(list)
        for _ in range(_MOST_ROUNDS):
            chosen, waiting, busy = [], [], set[int]()
            for each in proposals:
                if not self._is_promising(each, tried[each.ids]):
                    continue
                if busy.isdisjoint(each.ids):
                    if self._is_weak(each) and (weak_links := weak_links - 1) < 0:
                        continue
                    chosen.append(each.start)
                    tried[each.ids].append(each)
                    busy |= each.ids
                else:
                    waiting.append(each)
                    # Its other tracks are likely the same object's, if it scores well.
                    if each.score > _SETTLED * len(each.ids) / 2:
                        busy |= each.ids
            if not chosen:
                return
            self._grow(chosen)
            proposals = waiting

    def _is_weak(self, each: Proposal) -> bool:
        margin = self._workspace.margin
        rivalled = (other.score > margin for id in each.ids for other in self._touching[id])
        return each.score < margin and not any(rivalled) and self._owner.keys().isdisjoint(each.ids)

    def _is_promising(self, each: Proposal, tried: list[Proposal]) -> bool:
        if each.score + _GROWTH_LOG_ODDS < sum(self._best_score[id] for id in each.ids):
            return False
        if any(
            each.ids < other.ids
            for other in self._touching[min(each.ids)]
            if other.score > each.score + _GROWTH_LOG_ODDS
        ):
            return False
        tracks, guess = each.start.tracks, each.start.guess
        return not any(same_count(tracks, guess, other.start.guess) for other in tried)

    def _grow(self, starts: Sequence[Start]) -> None:
        touched = set()
        items = [(self._pool, part) for part in batches(starts, _STARTS_A_BATCH)]
        for each in self._workspace.gather("Growing", grow_batch, items):
            twins = (
                other for other in self._touching[min(each.ids)] if (other.ids, other.anchor) == (each.ids, each.anchor)
            )
            if any(same_orbit(each.solved, other.solved) and other.score > each.score - 1 for other in twins):
                continue
            self.hypotheses.append(each)
            for id in each.ids:
                self._touching[id].append(each)
                self._best_score[id] = max(self._best_score[id], each.score / len(each.ids))
                touched.add(self._owner.get(id))
        if involved := sorted(number for number in touched if number is not None and number not in self.reopened):
            self.reopen(involved)


def _link_batch(registry: Registry, item: tuple[int, Shared[Track], Sequence[int]]) -> tuple[list[Link], list[Failure]]:
    linker, pool, seeds = item
    plugin = registry.for_hook("linking")[linker]
    return isolating(lambda some: methods.link(plugin, pool, some), seeds, lambda seed: methods.named([pool[seed]]))
