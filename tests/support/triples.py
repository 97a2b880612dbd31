"""Random Keplerian orbits of every class, and three lines of sight to each."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

MU, EARTH_KM, EARTH_RATE = 398600.4415, 6378.137, 7.292115e-5
# Bounds on the heights of perigee and apogee in km, and the greatest inclination in degrees.
CLASSES = {
    "low": ((300, 1500), (300, 2000), 110),
    "medium": ((8000, 23000), (8000, 24000), 70),
    "stationary": ((35760, 35790), (35780, 35810), 0.1),
    "drifting": ((35300, 36200), (35600, 36600), 15),
    "transfer": ((250, 2500), (30000, 40000), 65),
    "distant": ((1000, 40000), (50000, 120000), 180),
}


@dataclass
class Ellipse:
    """Two-body motion by Kepler's equation, owing nothing to the kernels under test."""

    a_km: float
    e: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float

    @property
    def rate(self):
        return np.sqrt(MU / self.a_km**3)

    def state(self, time_s):
        mean = np.radians(self.mean_anomaly_deg) + self.rate * time_s
        anomaly = brentq(lambda x: x - self.e * np.sin(x) - mean, mean - 1, mean + 1, xtol=1e-15)
        cos, sin, minor = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - self.e**2)
        flat = [[cos - self.e, minor * sin, 0], np.array([-sin, minor * cos, 0]) * self.rate / (1 - self.e * cos)]
        turn = Rotation.from_euler("ZXZ", [self.node_deg, self.inclination_deg, self.perigee_deg], degrees=True)
        return self.a_km * turn.apply(flat).ravel()

    def time_at(self, true_anomaly):
        """The time at a true anomaly, which may count whole turns."""
        beta = self.e / (1 + np.sqrt(1 - self.e**2))
        anomaly = true_anomaly - 2 * np.arctan2(beta * np.sin(true_anomaly), 1 + beta * np.cos(true_anomaly))
        return (anomaly - self.e * np.sin(anomaly) - np.radians(self.mean_anomaly_deg)) / self.rate


@dataclass
class Triple:
    times_s: np.ndarray
    observers_km: np.ndarray
    directions: np.ndarray
    state: np.ndarray
    arc_deg: float = np.nan

    @classmethod
    def between(cls, target, times_s, observers_km, arc_deg=np.nan):
        lines = np.array([target.state(time_s)[:3] for time_s in times_s]) - observers_km
        directions = lines / np.linalg.norm(lines, axis=1, keepdims=True)
        return cls(np.array(times_s, float), np.array(observers_km), directions, target.state(times_s[1]), arc_deg)

    @property
    def arrays(self):
        return self.times_s, self.observers_km, self.directions

    def miss_m_s(self, states):
        """How far the nearest of the states is from the truth."""
        return min((1e3 * np.linalg.norm(state[3:] - self.state[3:]) for state in states), default=np.inf)


def random_ellipse(rng, kind=None):
    perigee, apogee, inclination = CLASSES[kind or rng.choice(list(CLASSES))]
    low, high = sorted([rng.uniform(*perigee), rng.uniform(*apogee)])
    a_km = EARTH_KM + (low + high) / 2
    return Ellipse(a_km, (high - low) / (2 * a_km), rng.uniform(0, inclination), *rng.uniform(0, 360, 3))


def ground_triple(rng, kind=None, arcs_deg=(1, 340)):
    """Seen from one site if one can see all three points, as for a high orbit, else from a site under each."""
    target, arc_deg = random_ellipse(rng, kind), rng.uniform(*arcs_deg)
    times_s = target.time_at(rng.uniform(0, 2 * np.pi) + np.radians(arc_deg) * np.array([0, rng.uniform(0.2, 0.8), 1]))
    positions = np.array([target.state(time_s)[:3] for time_s in times_s])
    sites = rng.normal(size=(2000, 3))
    sites *= EARTH_KM / np.linalg.norm(sites, axis=1, keepdims=True)
    turns = Rotation.from_rotvec(np.outer(EARTH_RATE * times_s, [0, 0, 1])).as_matrix()
    places = np.einsum("tij,sj->sti", turns, sites)
    lines = positions - places
    elevations = np.sum(lines * places, axis=2) / np.linalg.norm(lines, axis=2)
    seen = (elevations > 0.1 * EARTH_KM) | (elevations == elevations.max(axis=0))
    chosen = [seen.all(axis=1).argmax()] * 3 if seen.all(axis=1).any() else seen.argmax(axis=0)
    return Triple.between(target, times_s, places[chosen, range(3)], arc_deg)


def space_triple(rng):
    """Seen from a low orbit over 15 to 600 s, clear of the Earth."""
    while True:
        target, camera = random_ellipse(rng), random_ellipse(rng, "low")
        times_s = rng.uniform(15, 600) * np.array([0, rng.uniform(0.3, 0.7), 1])
        triple = Triple.between(target, times_s, [camera.state(time_s)[:3] for time_s in times_s])
        upward = np.sum(triple.observers_km * triple.directions, axis=1) > 0
        clear = np.linalg.norm(np.cross(triple.observers_km, triple.directions), axis=1) > EARTH_KM + 100
        if (upward | clear).all() and np.linalg.norm(triple.state[:3]) < 90000:
            return triple
