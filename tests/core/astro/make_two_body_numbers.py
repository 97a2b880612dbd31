"""Writes two_body_numbers.json from Orekit's Keplerian propagator and Lambert solver. Needs orekit-jpype and Java."""

import json
from pathlib import Path

import numpy as np
import orekit_jpype

EARTH_MU, SUN_MU = 398600.4415, 132712440041.939
# μ, a state in km and km/s, and a time in s.
CASES = {
    "low, one second": (EARTH_MU, [6900, 100, -300, 0.2, 1.1, 7.5], 1),
    "low, 30 revolutions": (EARTH_MU, [6900, 100, -300, 0.2, 1.1, 7.5], 175000),
    "low, backwards": (EARTH_MU, [6900, 100, -300, 0.2, 1.1, 7.5], -20000),
    "retrograde": (EARTH_MU, [9000, 2000, 500, 1.0, -6.4, 1.5], 13000),
    "transfer, long way": (EARTH_MU, [6700, 0, 300, 0.1, 9.9, 2.0], 29000),
    "transfer, 3 revolutions": (EARTH_MU, [6700, 0, 300, 0.1, 9.9, 2.0], 118000),
    "stationary, near 180°": (EARTH_MU, [42164, 0, 0, 0, 3.0746, 0.003], 43000),
    "nearly parabolic": (EARTH_MU, [7000, 0, 0, 0, 10.67, 0.1], 50000),
    "hyperbolic": (EARTH_MU, [7000, -3000, 100, -2.0, 12.0, 3.0], 90000),
    "about the Sun": (SUN_MU, [1.5e8, 2e7, 1e6, -5.0, 31.0, 4.0], 1.1e8),
}


def main():
    orekit_jpype.initVM()
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.estimation.iod import IodLambert
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import KeplerianOrbit
    from org.orekit.time import AbsoluteDate
    from org.orekit.utils import PVCoordinates

    frame, epoch, numbers = FramesFactory.getGCRF(), AbsoluteDate.ARBITRARY_EPOCH, {}
    for name, (mu, state, duration_s) in CASES.items():
        position, velocity = (Vector3D(*(1e3 * value for value in part)) for part in (state[:3], state[3:]))
        orbit = KeplerianOrbit(PVCoordinates(position, velocity), frame, epoch, mu * 1e9)
        later = orbit.shiftedBy(float(duration_s))
        end = np.array([*later.getPosition().toArray(), *later.getVelocity().toArray()]) / 1e3
        numbers[name] = {"mu": mu, "start": state, "duration_s": duration_s, "end": end.tolist()}
        if duration_s > 1000:
            # The direct arc between the same points is another conic than the one that they came from.
            arc = IodLambert(mu * 1e9).estimate(frame, True, 0, position, epoch, later.getPosition(), later.getDate())
            numbers[name]["short_way_velocity"] = [value / 1e3 for value in arc.getVelocity().toArray()]
    lines = [f" {json.dumps(name, ensure_ascii=False)}: {json.dumps(case)}" for name, case in numbers.items()]
    Path(__file__).with_name("two_body_numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
