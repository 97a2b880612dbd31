"""Reads a heading, then lines of time, sensor, track, RA and Dec. Put your own format in its place."""

from collections.abc import Iterator

from orbkeep import Observation, Section, hookimpl
from orbkeep.astro.time import parse_utc
from orbkeep.io import BadValue, Source, quoted


class Settings(Section):
    heading: str = "# my-plugin"
    """The first line, by which the format is known."""


@hookimpl
def read(source: Source, settings: Settings) -> Iterator[Observation] | None:
    return _observations(source) if source.head.partition("\n")[0].strip() == settings.heading else None


def _observations(source: Source) -> Iterator[Observation]:
    for number, line in source.lines():
        if line.strip() and not line.startswith("#"):
            with source.record(number):
                yield _observation(line, number)


def _observation(line: str, number: int) -> Observation:
    try:
        time, sensor, track, ra, dec = line.split()
        return Observation(
            time_s=parse_utc(time), sensor=sensor, track=track, ra_deg=float(ra), dec_deg=float(dec), line=number
        )
    except ValueError:
        raise BadValue(f"cannot read {quoted(line)}", "Write UTC time, sensor, track, RA and Dec in degrees") from None
