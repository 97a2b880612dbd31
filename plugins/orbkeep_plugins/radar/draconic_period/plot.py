"""Draws the two objectives over the admissible focal parameters: one minimum against many."""

from typing import Any

import numpy as np

from orbkeep.astro.elements import semi_major_axis_km
from orbkeep.model import Array
from orbkeep_plugins.radar.draconic_period.geometry import admissible_km
from orbkeep_plugins.radar.draconic_period.search import Family, period_objective, position_objective
from orbkeep_plugins.radar.draconic_period.tries import Try


def scan(family: Family, farthest_km: float) -> tuple[Array, Array, Array]:
    """P in steps of about a kilometre, with Φ and the position misses there."""
    low_km, high_km = admissible_km(family.shape, farthest_km)
    latus_km = np.linspace(low_km, high_km, int(np.clip(high_km - low_km, 500, 20000)))
    by_period, by_position = np.array(
        [(period_objective(family, x), position_objective(family, x)) for x in latus_km]
    ).T
    return latus_km, by_period, by_position


def minima(values: Array) -> Array:
    """Their indices, the ends left out."""
    return 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))


def draw(figure: Any, best: Try, farthest_km: float) -> None:
    latus_km, *curves = scan(best.family, farthest_km)
    n, f, g = best.found[:3]
    found_km = semi_major_axis_km(n) * (1 - f * f - g * g)
    names = ("Period objective", "Φ = (measured − computed period)², s²"), ("Position misses", "mean square, km²")
    for axes, values, (title, unit) in zip(figure.subplots(1, 2, sharex=True), curves, names, strict=True):
        lowest = minima(values)
        axes.semilogy(latus_km, values, linewidth=1)
        axes.plot(latus_km[lowest], values[lowest], "o", color="tab:orange", markersize=4, label="minimum")
        axes.axvline(found_km, color="tab:red", linestyle=":", label=f"found: P = {found_km:.1f} km")
        count = f"{len(lowest)} {'minimum' if len(lowest) == 1 else 'minima'}"
        axes.set(title=f"{title}: {count}", xlabel="focal parameter P, km", ylabel=unit)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
