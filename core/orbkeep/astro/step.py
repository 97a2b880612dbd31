"""One step of the integrator, with its variational equations.

The point mass, J2, Sun and Moon are iterated to convergence at the nodes. The dear forces (the rest of the field,
drag, sunlight) hardly change between iterations, so each is evaluated once a node.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from orbkeep.astro.atmosphere import REENTRY_HEIGHT_KM, density_kg_m3, height_km
from orbkeep.astro.collocation import (
    CELL_COUNT,
    CELL_SHARES,
    EDGE_POSITION_WEIGHTS,
    NODE_COUNT,
    NODES,
    POSITION_WEIGHTS,
    VELOCITY_WEIGHTS,
    weighted_sum,
)
from orbkeep.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, MU_MOON_KM3_S2, MU_SUN_KM3_S2
from orbkeep.astro.forces import (
    add_attraction_gradient,
    add_j2_gradient,
    attraction,
    drag,
    lit_share,
    oblate_attraction,
    radiation,
    shadow_margin_km,
)
from orbkeep.astro.gravity import field_beyond_j2, needed_degree
from orbkeep.astro.kernel import kernel
from orbkeep.astro.sky import MOON, SUN, earth_axes, sky_vector, to_gcrf
from orbkeep.astro.vectors import Vector, add, add_scaled, cross, dot, norm, scale, store, subtract, unit, vector
from orbkeep.model import Array

# The forces with a size of their own: radiation, drag, and radial, along-track and normal accelerations.
LEVELS = 5
# A step's rows are position, velocity and the acceleration at each node. For each axis a row holds COLUMNS numbers:
# the value, then its partials by the initial state and by the levels.
COLUMNS = 1 + 6 + LEVELS
ROWS, WIDTH = 2 + NODE_COUNT, 3 * COLUMNS

# What is known at each node.
_ACCELERATION, _POSITION, _FIXED, _SUN, _MOON, _AXES, _UNIT_FORCES = 0, 3, 6, 9, 12, 15, 24
_POLE, _LIGHT = _AXES + 6, _UNIT_FORCES + 3 * LEVELS
NODE_WIDTH = _LIGHT + 1


class Environment(NamedTuple):
    sky: Array
    air: Array
    air_start_s: float
    gravity_degree: int


@kernel
def step_size_s(position_km: Vector, velocity_km_s: Vector, sense: float, most_degree: int) -> tuple[float, int]:
    """A step chosen from the geometry, not by trial, so that a path varies smoothly with its start; and its degree."""
    radius_km, speed_km_s = norm(position_km), norm(velocity_km_s)
    momentum = cross(position_km, velocity_km_s)
    e = norm(add_scaled(scale(cross(velocity_km_s, momentum), 1 / MU_KM3_S2), position_km, -1 / radius_km))
    rate = max(speed_km_s / radius_km, sqrt(MU_KM3_S2 / radius_km**3))
    size_s = 0.85 / (1 + 2 * min(e, 1.0)) / rate
    lowest_km = radius_km + min(sense * dot(position_km, velocity_km_s) / radius_km * size_s, 0.0)
    degree = needed_degree(max(lowest_km, EARTH_RADIUS_KM), most_degree)
    # Thick air changes the orbit within a step.
    thickness = max(150 / max(radius_km - EARTH_RADIUS_KM, 50.0), 1.0) ** 5
    return min(size_s, 11 / degree / rate, 3e4) / thickness, degree


@kernel
def _sweep(nodes: Array, position_km: Vector, velocity_km_s: Vector, size_s: float) -> float:
    """One Gauss-Seidel pass over the nodes. Gives the relative change at the last."""
    change = 0.0
    for i in range(NODE_COUNT):
        node = nodes[i]
        here = add_scaled(position_km, velocity_km_s, NODES[i] * size_s)
        here = add_scaled(here, weighted_sum(POSITION_WEIGHTS[i], nodes), size_s**2)
        total = add(oblate_attraction(here, vector(node, _POLE)), vector(node, _FIXED))
        total = add(total, attraction(MU_SUN_KM3_S2, subtract(vector(node, _SUN), here)))
        total = add(total, attraction(MU_MOON_KM3_S2, subtract(vector(node, _MOON), here)))
        if i == NODE_COUNT - 1:
            change = norm(subtract(total, vector(node, _ACCELERATION))) / norm(total)
        store(node, _POSITION, here)
        store(node, _ACCELERATION, total)
    return change


@kernel
def _set_sunlight(nodes: Array, position_km: Vector, velocity_km_s: Vector, size_s: float) -> None:
    """Project the shadow onto the nodes, which keeps an eclipse's impulse right with no step cut at its edges."""
    reach_km = 0.12 * abs(size_s) * norm(velocity_km_s)
    lit = dark = True
    for i in range(NODE_COUNT):
        margin_km, width_km = shadow_margin_km(vector(nodes[i], _POSITION), vector(nodes[i], _SUN))
        lit &= margin_km > reach_km + width_km
        dark &= margin_km < -reach_km - width_km
    for i in range(NODE_COUNT):
        nodes[i, _LIGHT] = 1.0 if lit else 0.0
    if lit or dark:
        return
    sun_km, previous = vector(nodes[0], _SUN), 0.0
    sun_travel_km = subtract(vector(nodes[NODE_COUNT - 1], _SUN), sun_km)
    for edge in range(CELL_COUNT + 1):
        here = add_scaled(position_km, velocity_km_s, edge / CELL_COUNT * size_s)
        here = add_scaled(here, weighted_sum(EDGE_POSITION_WEIGHTS[edge], nodes), size_s**2)
        margin_km, width_km = shadow_margin_km(here, add_scaled(sun_km, sun_travel_km, edge / CELL_COUNT))
        if edge:
            share = lit_share(previous, margin_km / width_km)
            for i in range(NODE_COUNT):
                nodes[i, _LIGHT] += share * CELL_SHARES[edge - 1, i]
        previous = margin_km / width_km


@kernel
def solve_step(
    nodes: Array, state: Array, time_s: float, size_s: float, degree: int, levels: Array, environment: Environment
) -> bool:
    """Fill in the nodes. False if the object re-enters in this step."""
    position_km, velocity_km_s = vector(state, 0), vector(state, 3)
    for i in range(NODE_COUNT):
        node, node_s = nodes[i], time_s + NODES[i] * size_s
        sun_km, moon_km = sky_vector(environment.sky, SUN, node_s), sky_vector(environment.sky, MOON, node_s)
        axes = earth_axes(environment.sky, node_s)
        for k in range(3):
            store(node, _AXES + 3 * k, axes[k])
        store(node, _SUN, sun_km)
        store(node, _MOON, moon_km)
        store(node, _FIXED, add(attraction(-MU_SUN_KM3_S2, sun_km), attraction(-MU_MOON_KM3_S2, moon_km)))
        store(node, _ACCELERATION, attraction(-MU_KM3_S2, add_scaled(position_km, velocity_km_s, NODES[i] * size_s)))
    for _ in range(3):
        _sweep(nodes, position_km, velocity_km_s, size_s)
    _set_sunlight(nodes, position_km, velocity_km_s, size_s)
    for i in range(NODE_COUNT):
        node, here = nodes[i], vector(nodes[i], _POSITION)
        axes = vector(node, _AXES), vector(node, _AXES + 3), vector(node, _POLE)
        if not height_km(here, axes[2]) > REENTRY_HEIGHT_KM:
            return False
        moving = add_scaled(velocity_km_s, weighted_sum(VELOCITY_WEIGHTS[i], nodes), size_s)
        since_s = time_s + NODES[i] * size_s - environment.air_start_s
        density = density_kg_m3(environment.air, since_s, here, axes[2], vector(node, _SUN))
        radial, normal = unit(here), unit(cross(here, moving))
        light = scale(radiation(here, vector(node, _SUN)), node[_LIGHT])
        unit_forces = (light, drag(here, moving, axes[2], density), radial, cross(normal, radial), normal)
        field = field_beyond_j2((dot(axes[0], here), dot(axes[1], here), dot(axes[2], here)), degree)
        total = add(vector(node, _FIXED), to_gcrf(axes, field))
        for k in range(LEVELS):
            store(node, _UNIT_FORCES + 3 * k, unit_forces[k])
            total = add_scaled(total, unit_forces[k], levels[k])
        store(node, _FIXED, total)
    for sweep in range(8):
        if _sweep(nodes, position_km, velocity_km_s, size_s) < 1e-11 and sweep:
            break
    return True


@kernel
def solve_partials(nodes: Array, step: Array, size_s: float) -> None:
    """Fill in the partials of the accelerations. The gradient leaves out drag and the field beyond J2."""
    gradients = np.zeros((NODE_COUNT, 3, 3))
    offset = np.empty(WIDTH)
    for i in range(NODE_COUNT):
        here = vector(nodes[i], _POSITION)
        add_attraction_gradient(gradients[i], MU_KM3_S2, here)
        add_attraction_gradient(gradients[i], MU_SUN_KM3_S2, subtract(vector(nodes[i], _SUN), here))
        add_attraction_gradient(gradients[i], MU_MOON_KM3_S2, subtract(vector(nodes[i], _MOON), here))
        add_j2_gradient(gradients[i], here, vector(nodes[i], _POLE))
        for c in range(WIDTH):
            step[2 + i, c] = 0.0
    width = step.shape[1]
    for _ in range(4):
        for i in range(NODE_COUNT):
            for c in range(width):
                total = 0.0
                for j in range(NODE_COUNT):
                    total += POSITION_WEIGHTS[i, j] * step[2 + j, c]
                offset[c] = step[0, c] + size_s * (NODES[i] * step[1, c] + size_s * total)
            for axis in range(3):
                x, y, z = gradients[i, axis, 0], gradients[i, axis, 1], gradients[i, axis, 2]
                for c in range(COLUMNS):
                    step[2 + i, axis * COLUMNS + c] = (
                        x * offset[c] + y * offset[COLUMNS + c] + z * offset[2 * COLUMNS + c]
                    )
                for k in range(LEVELS):
                    step[2 + i, axis * COLUMNS + 7 + k] += nodes[i, _UNIT_FORCES + 3 * k + axis]
