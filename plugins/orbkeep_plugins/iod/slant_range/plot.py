"""Draws the two zero curves over the band of ranges."""

from typing import Any

import numpy as np

from orbkeep.astro.constants import MU_KM3_S2
from orbkeep.astro.kepler import kepler_states
from orbkeep.model import Array
from orbkeep_plugins.iod.drawing import ROOT_MARK, ZERO_COLOURS
from orbkeep_plugins.iod.slant_range.search import FIRST, G1, G2, LAST

# A condition changes sign at a pole too. Leaving out large values keeps those lines off the plot.
_LARGEST = 50.0


def draw(figure: Any, lines: Array, grid: Array, states: Array) -> None:
    axes = figure.subplots()
    first_km, growth_km = grid[:, :, FIRST], grid[:, :, LAST] - grid[:, :, FIRST]
    axes.fill_between(
        first_km[:, 0], growth_km[:, 0], growth_km[:, -1], color="0.92", label="within a bound object's reach"
    )
    labels = "G₁ = 0: both legs sweep area alike", "G₂ = 0: at the rate that gravity sets"
    for column, colour, label in zip((G1, G2), ZERO_COLOURS, labels, strict=True):
        values = np.ma.masked_where(~(abs(grid[:, :, column]) < _LARGEST), grid[:, :, column])
        if values.count() and values.min() < 0 < values.max():
            axes.contour(first_km, growth_km, values, [0], colors=colour)
        axes.plot([], [], color=colour, label=label)
    ends = np.array([kepler_states(state, lines[::2, 0] - lines[1, 0], MU_KM3_S2) for state in states]).reshape(
        -1, 2, 6
    )
    found_km = np.linalg.norm(ends[:, :, :3] - lines[::2, 1:4], axis=2)
    axes.plot(found_km[:, 0], found_km[:, 1] - found_km[:, 0], label="root", **ROOT_MARK)
    axes.set(xscale="log", xlabel="first range, km", ylabel="last range − first range, km")
    figure.legend(loc="outside lower center", ncols=2)
