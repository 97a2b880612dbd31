"""Draws the continuation path."""

from typing import Any

import numpy as np

from orbkeep_plugins.iod.drawing import ROOT_MARK, say_empty
from orbkeep_plugins.iod.two_body_integrals.continuation import follow, zeros
from orbkeep_plugins.iod.two_body_integrals.equations import Attributable


def draw(figure: Any, first: Attributable, second: Attributable, mu: float, min_range: float, max_range: float) -> None:
    path = follow(first, second, mu, min_range, max_range)
    if not len(path):
        say_empty(figure.subplots(), "No ranges within the bounds make the angular momenta equal")
        return
    plane, height = figure.subplots(1, 2, sharex=True)
    for number, piece in enumerate(np.split(path, np.flatnonzero(np.isnan(path[:, 0])) + 1)[:-1], 1):
        plane.loglog(*np.exp(piece[:, :2]).T, label=f"piece {number} of the conic")
        height.plot(np.exp(piece[:, 0]), piece[:, 2])
    found = zeros(first, second, mu, path)
    roots, near = found[found[:, 2] == 0], found[found[:, 2] != 0]
    for points, label, mark in ((roots, "root", ROOT_MARK), (near, "nearly a root", ROOT_MARK | {"fillstyle": "none"})):
        if len(points):
            plane.plot(points[:, 0], points[:, 1], label=label, **mark)
            height.plot(points[:, 0], points[:, 2], **mark)
    height.axhline(0, color="0.6", linewidth=0.8)
    height.set_yscale("symlog", linthresh=0.01)
    plane.set(title="Equal angular momentum", xlabel="first range, km", ylabel="second range, km")
    height.set(title="The energy gap along it", xlabel="first range, km", ylabel="λ")
    figure.legend(loc="outside lower center", ncols=4)
