"""An index on the angular momentum vector, which gives an orbit's plane and size at once.

Each track is entered in every cell that an orbit through it could lie in. Tracks of one object share a cell.
"""

from math import floor, sqrt
from typing import NamedTuple

import numpy as np

from orbkeep.astro.constants import MU_KM3_S2
from orbkeep.astro.elements import Elements, plane_axes, semi_major_axis_km
from orbkeep.model import Array
from orbkeep.numerics.kernel import kernel
from orbkeep.numerics.vectors import Vector, cross, scale

CELL_KM2_S = 6000.0
_HALF_CELLS = 36
CELL_COUNT = (2 * _HALF_CELLS) ** 3


class CellIndex(NamedTuple):
    """Each track's cells and each cell's tracks, as ragged arrays."""

    track_starts: Array
    cells: Array
    cell_starts: Array
    tracks: Array


def cell_index(cells_of_tracks: list[Array]) -> CellIndex:
    counts = [len(cells) for cells in cells_of_tracks]
    cells = np.concatenate(cells_of_tracks)
    owners = np.repeat(np.arange(len(counts)), counts)[np.argsort(cells, kind="stable")]
    cell_starts = np.append(0, np.cumsum(np.bincount(cells, minlength=CELL_COUNT)))
    return CellIndex(np.append(0, np.cumsum(counts)), cells, cell_starts, owners)


@kernel
def momentum_km2_s(elements: Elements) -> Vector:
    size = sqrt(MU_KM3_S2 * semi_major_axis_km(elements[0]) * (1 - elements[1] ** 2 - elements[2] ** 2))
    return scale(cross(*plane_axes(elements[3], elements[4])), size)


@kernel
def enter(cells: Array, count: int, momentum: Vector, margin_km2_s: float) -> int:
    """Add the cells within the margin of a vector, unless they are there or there is no room. Gives the new count."""
    (x, y, z), side = momentum, 2 * _HALF_CELLS
    for i in range(_step(x - margin_km2_s), _step(x + margin_km2_s) + 1):
        for j in range(_step(y - margin_km2_s), _step(y + margin_km2_s) + 1):
            for k in range(_step(z - margin_km2_s), _step(z + margin_km2_s) + 1):
                cell, known = (i * side + j) * side + k, count - 1
                while known >= 0 and cells[known] != cell:
                    known -= 1
                if known < 0 and count < len(cells):
                    cells[count], count = cell, count + 1
    return count


@kernel
def _step(place_km2_s: float) -> int:
    # The offset keeps the equatorial plane, where most objects are, off the cells' edges.
    return floor(min(max(place_km2_s / CELL_KM2_S + 0.5, -_HALF_CELLS), _HALF_CELLS - 1)) + _HALF_CELLS


@kernel
def neighbours(index: CellIndex, track: int) -> Array:
    """The other tracks that share a cell with this one, in order."""
    seen, count = np.zeros(len(index.track_starts) - 1, np.bool_), 0
    for cell in index.cells[index.track_starts[track] : index.track_starts[track + 1]]:
        for other in index.tracks[index.cell_starts[cell] : index.cell_starts[cell + 1]]:
            count += not seen[other] and other != track
            seen[other] = True
    found, count = np.empty(count, np.int64), 0
    for other in range(len(seen)):
        if seen[other] and other != track:
            found[count], count = other, count + 1
    return found
