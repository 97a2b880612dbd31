import erfa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbkeep.astro.time import format_utc, from_calendar, from_mjd, parse_utc, to_mjd


@pytest.mark.parametrize(
    "moment", [(1985, 6, 30, 23, 59, 60.25), (2000, 1, 1, 11, 58, 55.816), (2022, 2, 24, 12, 0, 0.0)]
)
def test_against_erfa(moment):
    day, fraction = erfa.taitt(*erfa.utctai(*erfa.dtf2d("UTC", *moment)))
    assert from_calendar(*moment) == pytest.approx((day - 2451545 + fraction) * 86400, abs=1e-5)


def test_a_leap_second_is_counted_and_written():
    assert parse_utc("2017-01-01T00:00:00Z") - parse_utc("2016-12-31T23:59:59Z") == pytest.approx(2)
    assert format_utc(parse_utc("2017-01-01T00:59:60.5+01:00")) == "2016-12-31T23:59:60.500Z"


@pytest.mark.parametrize("text", ["2018-12-31T23:59:60Z", "2022-02-30", "2022-01-01T24:00:00", "yesterday"])
def test_a_time_that_never_was_is_refused(text):
    with pytest.raises(ValueError):
        parse_utc(text)


def test_rounding_carries_into_the_next_day():
    assert format_utc(parse_utc("2021-12-31T23:59:59.9996")) == "2022-01-01T00:00:00.000Z"


@settings(derandomize=True)
@given(st.floats(-8e8, 1.5e9))
def test_round_trips(time_s):
    assert parse_utc(format_utc(time_s, 6)) == pytest.approx(time_s, abs=1e-6)
    day, fraction = to_mjd(time_s)
    assert fraction >= 1 or from_mjd(day, fraction) == pytest.approx(time_s, abs=1e-6)
