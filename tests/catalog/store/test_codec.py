from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from orbkeep import Orbit, Sgp4Elements
from orbkeep_catalog.store.codec import decode_ids, decode_orbit, encode_ids, encode_orbit
from support.stored import made_up_orbit

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
SHAPED = {
    "state": arrays(float, 6, elements=FLOATS),
    "covariance": st.none() | arrays(float, st.sampled_from([(6, 6), (8, 8)]), elements=FLOATS),
    "sgp4": st.none() | st.builds(Sgp4Elements, *[FLOATS] * len(fields(Sgp4Elements))),
    "force_history": st.none() | arrays(float, st.tuples(st.integers(0, 4), st.just(5)), elements=FLOATS),
}


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.builds(Orbit, **{each.name: SHAPED.get(each.name, FLOATS) for each in fields(Orbit)}))
def test_every_field_of_an_orbit_comes_back_exactly(orbit):
    decoded = decode_orbit(encode_orbit(orbit))
    for each in fields(Orbit):
        assert np.array_equal(getattr(decoded, each.name), getattr(orbit, each.name)), each.name


def test_nan_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        encode_orbit(replace(made_up_orbit(), covariance=np.full((6, 6), np.nan)))


def test_ids_are_little_endian():
    assert encode_ids([1]) == b"\1\0\0\0\0\0\0\0"
    assert decode_ids(encode_ids([5, 2**40])) == (5, 2**40)
