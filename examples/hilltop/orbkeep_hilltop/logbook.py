"""Reads Hilltop's logbook.

HILLTOP LOGBOOK
NIGHT 2024-01-15                    the date at dusk: a time before noon UTC is on the next day
SCOPE hilltop
RUN 1                               a run is one track
23:59:45.0 03:12:44.12 -04:36:10.3  UTC, RA in hours, Dec in degrees
"""

import re
from collections.abc import Iterator
from datetime import date, timedelta

from pydantic import Field

from orbkeep import Observation, Section, hookimpl
from orbkeep.astro.time import from_calendar
from orbkeep.io import BadValue, Source, quoted

_HEADING = "HILLTOP LOGBOOK"
_KEYWORDS = ("NIGHT", "SCOPE", "RUN")
_SIXTIETHS = re.compile(r"([+-]?)(\d\d?):([0-5]\d):([0-5]\d(?:\.\d+)?)")


class Settings(Section):
    shutter_lag_s: float = Field(0.0, ge=0, le=10)
    """From the logged time to the middle of the exposure."""


@hookimpl
def read(source: Source, settings: Settings) -> Iterator[Observation] | None:
    return _observations(source, settings) if source.head.startswith(_HEADING) else None


def _observations(source: Source, settings: Settings) -> Iterator[Observation]:
    current: dict[str, str] = {}
    for number, line in source.lines():
        words = line.partition("#")[0].split()
        if not words or line.startswith(_HEADING):
            continue
        if words[0] in _KEYWORDS:
            current[words[0]] = " ".join(words[1:])
            continue
        if missing := [keyword for keyword in _KEYWORDS if not current.get(keyword)]:
            source.refuse(number, f"no {missing[0]} is given before this line", f"Add a {missing[0]} line")
        with source.record(number):
            if len(words) != 3:
                raise BadValue(f"{quoted(line)} is not three values", "Write the time, RA and Dec")
            hours, ra_hours, dec_deg = map(_sexagesimal, words)
            yield Observation(
                time_s=_time_s(current["NIGHT"], hours) + settings.shutter_lag_s,
                sensor=current["SCOPE"],
                # Runs are numbered afresh each night.
                track=f"{current['NIGHT']}/{current['RUN']}",
                ra_deg=15 * ra_hours,
                dec_deg=dec_deg,
                line=number,
            )


def _sexagesimal(text: str) -> float:
    if not (found := _SIXTIETHS.fullmatch(text)):
        raise BadValue(f"{quoted(text)} is not like 12:34:56.7")
    sign, whole, minutes, seconds = found.groups()
    return (-1 if sign == "-" else 1) * (int(whole) + int(minutes) / 60 + float(seconds) / 3600)


def _time_s(night: str, hours: float) -> float:
    if not 0 <= hours < 24:
        raise BadValue("the time is not between 00:00 and 24:00")
    try:
        day = date.fromisoformat(night) + timedelta(days=hours < 12)
    except (ValueError, OverflowError):
        raise BadValue(f"the NIGHT, {quoted(night)}, is not a date like 2024-01-15") from None
    return from_calendar(day.year, day.month, day.day) + 3600 * hours
