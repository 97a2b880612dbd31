"""What the methods' plots share."""

from typing import Any

import numpy as np

from orbkeep.model import Array
from orbkeep_plugins.iod.selection import RangeBounds

ZERO_COLOURS = ("tab:blue", "tab:orange")
ROOT_MARK: dict[str, Any] = {"marker": "*", "markersize": 13, "color": "tab:red", "linestyle": "none", "zorder": 5}


def say_empty(axes: Any, reason: str) -> None:
    axes.text(0.5, 0.5, reason, ha="center", transform=axes.transAxes)
    axes.set_axis_off()


def draw_range_equation(figure: Any, lines: Array, p: float, q: float, states: Array, bounds: RangeBounds) -> None:
    """Both sides of ρ = q / r³ − p, and the middle range of each state."""
    axes = figure.subplots()
    ranges_km = np.geomspace(bounds.min_range_km, bounds.max_range_km, 400)
    radii_km = np.linalg.norm(lines[1, 1:4] + ranges_km[:, None] * lines[1, 4:], axis=1)
    axes.loglog(ranges_km, ranges_km, color=ZERO_COLOURS[0], label="range assumed")
    axes.loglog(ranges_km, q / radii_km**3 - p, color=ZERO_COLOURS[1], label="range that the path's curvature gives")
    found_km = np.linalg.norm(states[:, :3] - lines[1, 1:4], axis=1)
    axes.plot(found_km, found_km, label="root", **ROOT_MARK)
    axes.set(xlabel="middle range, km", ylabel="km", ylim=(bounds.min_range_km, 10 * bounds.max_range_km))
    axes.legend()
