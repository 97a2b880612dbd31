"""Gives the first pass's orbit each period that brings it round to the last pass. Put your own method in its place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from orbkeep import Root, Section, Track, Unsuitable, hookimpl
from orbkeep.astro.constants import MU_KM3_S2, TWO_PI
from orbkeep.astro.elements import classical
from orbkeep.iod import first_orbits


class Settings(Section):
    period_error: float = Field(0.05, gt=0, le=0.2)
    """How wrong the period from one pass may be, as a share of it."""


@hookimpl
def fit_period(tracks: Sequence[Track], settings: Settings) -> list[Root]:
    if len(tracks) < 2 or any(track.sensor.kind != "radar" for track in tracks):
        raise Unsuitable("it needs two radar passes")
    first, last = (first_orbits([track], "gibbs")[1][0].orbit for track in (tracks[0], tracks[-1]))
    position, velocity, span_s = first.state[:3], first.state[3:], last.epoch_s - first.epoch_s
    onward = np.cross(np.cross(position, velocity), position)
    x, y = (last.state[:3] @ axis / np.linalg.norm(axis) for axis in (position, onward))
    part_turn, expected_turns = np.arctan2(y, x) % TWO_PI / TWO_PI, span_s / classical(first.state).period_s
    roots = []
    for count in sorted(range(int(1.2 * expected_turns) + 1), key=lambda each: abs(each + part_turn - expected_turns)):
        if abs(count + part_turn - expected_turns) < settings.period_error * expected_turns:
            a_km = (MU_KM3_S2 * (span_s / (count + part_turn) / TWO_PI) ** 2) ** (1 / 3)
            speed_km_s = np.sqrt(MU_KM3_S2 * (2 / np.linalg.norm(position) - 1 / a_km))
            state = np.concatenate([position, velocity * speed_km_s / np.linalg.norm(velocity)])
            roots.append(Root(replace(first, state=state, covariance=None), revolutions=count))
    return roots
