import numpy as np
import pytest

from orbkeep import NoOrbit, Sensor
from orbkeep.iod import first_orbits, optical_track
from support.first_orbits import CAMERA, DRIFTING, LOW, RADAR, TELESCOPE, error, observe

TIMES = ["2022-02-25T00:00:00Z", "2022-02-25T01:00:00Z"]


@pytest.mark.parametrize(
    ("target", "times_s", "sensor", "method"),
    [(DRIFTING, [0, 3000, 7000], TELESCOPE, "triangulation-gauss"), (LOW, [0, 60, 120], RADAR, "gibbs")],
)
def test_an_orbit_with_no_catalog(target, times_s, sensor, method):
    used, roots = first_orbits([observe(target, times_s, sensor)])
    assert used == method
    assert np.linalg.norm(error(roots[0], target)[3:]) < 1e-3


def test_the_reason_is_that_of_the_method_that_tried():
    with pytest.raises(NoOrbit, match=r"^triangulation-gauss: [^:]*$"):
        first_orbits([optical_track(TELESCOPE, [7e8, 7e8 + 60, 7e8 + 120], [10, 80, 10], [0, 60, -5])])


def test_points_are_put_in_time_order():
    assert optical_track(TELESCOPE, TIMES[::-1], [20, 10], [0, 0]).points["ra_deg"].tolist() == [10, 20]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TELESCOPE, TIMES, [1], [1, 2]), "ra_deg needs one"),
        ((TELESCOPE, TIMES, [1, 2], [1, np.nan]), "dec_deg needs one"),
        ((TELESCOPE, TIMES, [1, 2], [1, 91]), "between -90 and 90"),
        ((TELESCOPE, [], [], []), "at least one"),
        ((CAMERA, TIMES, [1, 2], [1, 2]), "observer_km"),
        ((CAMERA, TIMES, [1, 2], [1, 2], [7000, 0, 0]), "x, y and z for each time"),
        ((Sensor("bare", "optical", 0, 0, 0), TIMES, [1, 2], [1, 2]), "angle_sigma_arcsec"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        optical_track(*arguments)
