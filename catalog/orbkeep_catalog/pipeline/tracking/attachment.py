"""Attaches tracks to catalogued objects and fits their orbits again. A sharper orbit may then settle more tracks."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from math import log

import numpy as np

from orbkeep import Orbit, Track
from orbkeep.priors.habits import place_of
from orbkeep_catalog.execution.batching import batches
from orbkeep_catalog.pipeline.arcs import in_time_order
from orbkeep_catalog.pipeline.methods import counted_tracks
from orbkeep_catalog.pipeline.records import Verdict
from orbkeep_catalog.pipeline.tracking.assignment import Candidates, probabilities
from orbkeep_catalog.pipeline.tracking.association import Associations
from orbkeep_catalog.pipeline.tracking.explanation import ranked, verdict_for
from orbkeep_catalog.pipeline.tracking.plans import Plans
from orbkeep_catalog.pipeline.tracking.trial import Attached, attach_batch
from orbkeep_catalog.pipeline.tracking.wide_gate import WideGate
from orbkeep_catalog.pipeline.workspace import Workspace

_MOST_ROUNDS = 6
_FITS_A_BATCH = 16
_REFUSAL_LOG_ODDS = 6.0
_RIVAL_LOG_ODDS = 11.0


class Tracking:
    """One night's matches. New tracks are offered to every object, and older ones only to orbits that have changed."""

    def __init__(self, workspace: Workspace, night: Sequence[Track], older: Sequence[Track] = ()) -> None:
        self._workspace, self._associations = workspace, Associations(workspace)
        self._ids = [track.id for track in in_time_order([*older, *night])]
        self._refused: dict[int, list[int]] = defaultdict(list)
        # The tracks that every object has been offered.
        self._complete: set[int] = set()
        # Objects that were sure enough of the older tracks before tonight's fit.
        self._settled: set[int] = set()
        self._tonight = {track.id for track in night}
        self._plans = Plans(workspace, night)
        self._match_all(night)
        # Satellites on station burn often and sit close together, so each is a rival for its neighbours' tracks.
        regions = (
            (number, place_of(each.orbit.state, workspace.priors).region) for number, each in workspace.objects.items()
        )
        self._after_burns = WideGate(workspace, night, [number for number, region in regions if region == "stationed"])
        self._fragments = Associations(workspace)
        self._fragments.add_groups(
            [
                ([track for track in (*older, *night) if track.start_s > cloud.burst.time_s], [(place, cloud.orbit)])
                for place, cloud in enumerate(workspace.clouds)
            ]
        )
        self._associations.add(
            older, [number for number in self._living() if not workspace.objects[number].track_count]
        )
        self._unmatched = Counter(track.sensor.name for track in night if not self._associations.log_odds(track))

    def waiting(self) -> list[Track]:
        uncorrelated = self._workspace.uncorrelated
        return [uncorrelated[id] for id in self._ids if id in uncorrelated]

    def log_uncatalogued(self, track: Track) -> float:
        """The log of how many unknown objects it could be from: its sensor's tracks tonight that matched none."""
        return log(max(self._unmatched[track.sensor.name], self._workspace.priors.clutter.fewest_uncatalogued))

    def match_again(self) -> None:
        """After a change in what is known of the sensors or the air, for the tracks that have no sure match."""
        sure = {track.id for tracks in self.sure_offers().values() for track in tracks}
        self._match_all(left := [track for track in self.waiting() if track.id not in sure])
        unmatched = Counter(track.sensor.name for track in left if not self._associations.log_odds(track))
        self._unmatched &= unmatched

    def sure_offers(self, odds: Candidates | None = None) -> dict[int, list[Track]]:
        """For each object, the tracks that are surely its own, the likeliest first."""
        workspace, refused = self._workspace, self._refused if odds is None else {}
        odds = self._odds() if odds is None else odds
        chances = probabilities(odds, workspace.uncorrelated, workspace.priors.reports.double_report_odds)
        sure = [
            (number, -odds[id][number], id)
            for id, row in chances.items()
            for number, probability in row.items()
            if probability >= workspace.settings.certainty and number > 0 and number not in refused.get(id, ())
        ]
        offers = defaultdict(list)
        for number, _, id in sorted(sure):
            offers[number].append(workspace.uncorrelated[id])
        return dict(offers)

    def attach(self, changed: Collection[int] = (), guess: Callable[[int], Orbit | None] = lambda _: None) -> None:
        """`changed` are the objects whose orbits others have changed since the last call."""
        workspace = self._workspace
        self._associations.forget(changed)
        self._settled.difference_update(changed)
        for _ in range(_MOST_ROUNDS):
            present, waiting = workspace.objects.keys() & changed, self.waiting()
            self._associations.add(waiting, sorted(present - self._settled))
            tonight = [track for track in waiting if track.id in self._tonight]
            self._associations.add(tonight, sorted(present & self._settled))
            self._match_all(
                [each for each in self.waiting() if each.id not in self._complete and self.candidates(each)]
            )
            if not (offers := self.sure_offers()):
                break
            odds = {track.id: self.candidates(track) for tracks in offers.values() for track in tracks}
            changed, guess = self.try_offers(offers, odds, guess), lambda _: None

    def try_offers(
        self, offers: Mapping[int, list[Track]], odds: Candidates, guess: Callable[[int], Orbit | None]
    ) -> list[int]:
        """Gives the objects whose new orbits may match tracks that the old ones did not settle."""
        workspace, before = self._workspace, {number: self._workspace.objects[number] for number in offers}
        guesses = [
            self._plans.guess(number, own, self._associations) or guess(number) for number, own in offers.items()
        ]
        items = list(zip(workspace.held(offers), offers.values(), guesses, strict=True))
        results = workspace.gather("Fitting", attach_batch, batches(items, _FITS_A_BATCH))
        failed = offers.keys() - {result.number for result in results}
        workspace.set_aside.update(track.id for number in failed for track in offers[number])
        refitted = [result.number for result in results if self._apply(result, odds)]
        wanted = {number for track in self.waiting() for number in self._associations.log_odds(track)}
        self._associations.forget(refitted)
        deferred = {track.id for result in results if result.solved for track in result.deferred}
        for number, offered in offers.items():
            for track in offered:
                if track.id not in deferred:
                    self._refused[track.id].append(number)
        changed = []
        for number in refitted:
            old, new = before[number], workspace.objects[number].orbit
            has_burnt = any(burn.before_s > old.orbit.epoch_s for burn in new.burns)
            if number in wanted or has_burnt or not (old.track_count and workspace.is_well_seen(old, old.track_count)):
                self._settled.discard(number)
                changed.append(number)
            elif new.has_habit or old.track_count < workspace.settings.secure_tracks:
                self._settled.add(number)
                changed.append(number)
        return changed

    def candidates(self, track: Track) -> dict[int, float]:
        """The objects that may still take a track, with the log odds of each against an uncatalogued one."""
        workspace, hint_log_odds = self._workspace, log(self._workspace.priors.reports.hint_odds)
        refused, log_uncatalogued = self._refused.get(track.id, ()), self.log_uncatalogued(track)
        odds = {
            number: log_odds + hint_log_odds * _is_hinted(workspace, track, number) - log_uncatalogued
            for number, log_odds in self._plans.joined(track, self._associations.log_odds(track)).items()
            if may_take(workspace, number, track)
        }
        for number in odds:
            if workspace.has_track_beside(number, track):
                odds[number] += log(workspace.priors.reports.double_report_odds)
        # A fit may refuse an object's own track, so that must not make the next in line sure of it.
        return {number: value - _REFUSAL_LOG_ODDS * (number in refused) for number, value in odds.items()}

    def rivals(self) -> dict[int, list[int]]:
        """For each waiting track, its candidates that are not far behind the best, or have never been seen."""
        odds = {track.id: self.candidates(track) for track in self.waiting()}
        objects = self._workspace.objects
        return {
            id: [number for number, value in row.items() if value > max(least * bool(objects[number].track_count), 0)]
            for id, row in odds.items()
            for least in [max(row.values(), default=0.0) - _RIVAL_LOG_ODDS]
        }

    def crowding(self) -> dict[int, float]:
        """For each waiting track, the log of what its candidates but the best add to its clutter."""
        rivals = {track.id: sorted(self.candidates(track).values())[:-1] for track in self.waiting()}
        return {id: float(np.logaddexp.reduce([0.0, *odds])) for id, odds in rivals.items() if odds}

    def explain(self) -> None:
        for track in self.waiting():
            if track.id in self._complete:
                refused = self._refused.get(track.id, ())
                others = {number: odds for number, odds in self.candidates(track).items() if number not in refused}
                self._workspace.changes.verdicts[track.id] = verdict_for(others, refused)

    def _living(self) -> list[int]:
        return [number for number, each in self._workspace.objects.items() if each.status != "decayed"]

    def _match_all(self, tracks: Iterable[Track]) -> None:
        if tracks := list(tracks):
            self._associations.add(tracks, self._living())
            self._complete.update(track.id for track in tracks)

    def _odds(self) -> dict[int, dict[int, float]]:
        """Rivals get no offer: one that needs a burn stands under minus its number, an unknown fragment under 0."""
        odds = {}
        for track in self.waiting():
            if row := self.candidates(track):
                rivals, clutter = self._after_burns.log_odds(track), self.log_uncatalogued(track)
                odds[track.id] = row | {
                    -number: value - clutter for number, value in rivals.items() if number not in row
                }
                if in_clouds := self._fragments.log_odds(track):
                    odds[track.id][0] = max(in_clouds.values())
        return odds

    def _apply(self, result: Attached, odds: Candidates) -> bool:
        workspace, number, solved = self._workspace, result.number, result.solved
        if not solved:
            return False
        for each in result.taken:
            reason = f"it lies on the orbit of {number}, and the fit with it is credible"
            workspace.attach(number, each, Verdict(reason, ranked(odds[each.id])))
        workspace.release(number, result.evicted, "a later track fits the other tracks better")
        workspace.adopt(number, solved)
        workspace.record(
            "attached",
            number,
            result.taken,
            f"{counted_tracks(result.taken)} attached; "
            f"the orbit fits {counted_tracks(solved.tracks)} with an RMS of {solved.fit.rms_sigma:.2f}σ",
            log_odds=[round(odds[each.id][number], 1) for each in result.taken],
            rms_sigma=solved.fit.rms_sigma,
        )
        return True


def may_take(workspace: Workspace, number: int, track: Track) -> bool:
    """The orbit says nothing of the time before its arc."""
    if number not in workspace.objects or (track.id, number) in workspace.rulings.barred:
        return False
    arc_start_s = workspace.objects[number].arc_start_s
    return arc_start_s is None or track.start_s >= arc_start_s


def _is_hinted(workspace: Workspace, each: Track, number: int) -> bool:
    entry = workspace.objects[number]
    return each.object_hint is not None and each.object_hint in (str(entry.norad_id or number), entry.designator)
