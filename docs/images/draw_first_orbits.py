"""Draws the plots of the first-orbit methods, from simulated tracks, into this folder."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from orbkeep.registry import Registry

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support import radar_passes
from support.first_orbits import CAMERA, DRIFTING, LOW, RADAR, TRANSFER, observe, short_tracks


def main() -> None:
    rng = np.random.default_rng(1)
    cases = {
        "triangulation-gauss": [observe(DRIFTING, [0, 25000, 55000])],
        "slant-range": [observe(TRANSFER, [0, 300, 600], CAMERA)],
        "two-body-integrals": short_tracks(TRANSFER, [0, 160000], rng=rng),
        "gauss": [observe(TRANSFER, [0, 3000, 6000])],
        "laplace": [observe(DRIFTING, [0, 1200, 2400])],
        "gibbs": [observe(LOW, np.linspace(-240, 240, 17), RADAR, rng)],
        "draconic-period": radar_passes.observe(
            radar_passes.ECCENTRIC, radar_passes.j2_path(radar_passes.ECCENTRIC), 1
        ),
    }
    for name, tracks in cases.items():
        figure = Figure(figsize=(9, 4.2), layout="constrained")
        Registry().plugin(name).call("draw_search", tracks=tracks, figure=figure)
        figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)


if __name__ == "__main__":
    main()
