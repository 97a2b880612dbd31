"""Draws the polygons, the mesh and the zero lines."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation

from orbkeep.astro.constants import MU_KM3_S2
from orbkeep.astro.kepler import kepler_states
from orbkeep.model import Array
from orbkeep_plugins.iod.drawing import ROOT_MARK, ZERO_COLOURS, say_empty
from orbkeep_plugins.iod.range_equation import weights
from orbkeep_plugins.iod.triangulation_gauss.mesh import QUADRANT
from orbkeep_plugins.iod.triangulation_gauss.ranks import ALONG, RADIAL
from orbkeep_plugins.iod.triangulation_gauss.region import QUADRANTS

_TITLES = ("n₁ > 0, n₂ > 0: under 180°", "n₁ < 0, n₂ < 0: over 180°", "n₂ < 0: long last leg", "n₁ < 0: long first leg")


def draw(figure: Any, lines: Array, vertices: Array, triangles: Array, states: Array) -> None:
    """A panel for each quadrant that has a polygon. The frame is the middle range against the way along the strip."""
    quadrants = np.unique(triangles[:, QUADRANT])
    if not len(quadrants):
        say_empty(figure.subplots(), "No quadrant has a polygon: these are not sightings of one object")
        return
    ranges_km = vertices[:, 3:6] / vertices[:, :3]
    jumps_km_s = np.nan_to_num(vertices[:, [RADIAL, ALONG]], nan=1e3)
    panels = figure.subplots(1, len(quadrants), sharey=True, squeeze=False)[0]
    for axes, quadrant in zip(panels, quadrants, strict=True):
        cells = triangles[triangles[:, QUADRANT] == quadrant, :3]
        used, corners = np.unique(cells, return_inverse=True)
        mesh = Triangulation(*_frame(ranges_km[used], quadrant), corners.reshape(-1, 3))
        shades = axes.tripcolor(mesh, np.hypot(*jumps_km_s[used].T), norm=LogNorm(0.01, 30), cmap="Greys_r", alpha=0.6)
        axes.triplot(mesh, color="0.3", linewidth=0.2)
        for jump, colour in zip(jumps_km_s[used].T, ZERO_COLOURS, strict=True):
            if jump.min() < 0 < jump.max():
                axes.tricontour(mesh, jump, [0], colors=colour)
        for state in states:
            places = kepler_states(state, lines[:, 0] - lines[1, 0], MU_KM3_S2)[:, :3]
            if tuple(np.sign(weights(tuple(places[1]), tuple(places[0]), tuple(places[2])))) == QUADRANTS[quadrant][:2]:
                axes.plot(*_frame(np.linalg.norm(places - lines[:, 1:4], axis=1)[None], quadrant), **ROOT_MARK)
        axes.set_title(_TITLES[quadrant], fontsize="medium")
        axes.set_xlabel("log₁₀ (first range × last)" if _opposed(quadrant) else "log₁₀ (last range / first)")
    panels[0].set_ylabel("log₁₀ (middle range / km)")
    figure.colorbar(shades, ax=panels, label="velocity jump, km/s")
    keys = [*(Line2D([], [], color=colour) for colour in ZERO_COLOURS), Line2D([], [], **ROOT_MARK)]
    figure.legend(keys, ["no radial jump", "no transverse jump", "root"], loc="outside lower center", ncols=3)


def _opposed(quadrant: int) -> bool:
    return QUADRANTS[quadrant][0] != QUADRANTS[quadrant][1]


def _frame(ranges_km: Array, quadrant: int) -> tuple[Array, Array]:
    first, middle, last = np.log10(ranges_km).T
    return (last + first if _opposed(quadrant) else last - first), middle
