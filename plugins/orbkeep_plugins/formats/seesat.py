"""The IOD lines of the SeeSat-L observers."""

import re
from collections.abc import Iterable, Iterator
from math import degrees, nan, radians
from typing import Any

from pydantic import Field

from orbkeep import Observation, Section, hookimpl
from orbkeep.io import BadValue, Source, quoted
from orbkeep_plugins.formats.parsing.frames import angles_to_gcrf, rotated
from orbkeep_plugins.formats.parsing.numbers import sixtieths
from orbkeep_plugins.formats.parsing.times import standard_time

_LINE = re.compile(r"^[ \d]{5} .{9} \w{4} [A-Z ] (?:19|20)\d{6}", re.MULTILINE)
_COLLAPSED = re.compile(r"^ *\d{5}\s+\d\d\s+\d{3}\w{1,3}\s+\w{4}\s+[A-Z]\s+(?:19|20)\d{12}", re.MULTILINE)
# For each angle format: how many sexagesimal places each angle has before its decimals, and the error's unit in arcsec.
_FORMATS = {
    "1": (2, 2, 1),
    "2": (1, 1, 60),
    "3": (1, 0, 3600),
    "7": (2, 0, 3600),
    "4": (2, 2, 1),
    "5": (1, 1, 60),
    "6": (0, 0, 3600),
}
_STVID = re.compile(r".{41}17 25 .{14} 37")
_AZIMUTH_FORMATS = "456"
_BESSELIAN_YEARS = {"1": 1855.0, "2": 1875.0, "3": 1900.0, "4": 1950.0}
_FIRST_UNKNOWN = 90000


class Quirks(Section):
    ignore_stated_errors: bool = False
    """Use the sensor's sigma, for an observer whose stated errors are too hopeful."""


class Settings(Section):
    sensors: dict[str, Quirks] = Field(default_factory=dict)
    """The quirks of each station, by its number."""


@hookimpl
def read(source: Source, settings: Settings) -> Iterable[Observation] | None:
    return _observations(source, settings) if _LINE.search(source.head) or _COLLAPSED.search(source.head) else None


def _observations(source: Source, settings: Settings) -> Iterator[Observation]:
    # stvid writes the same errors whatever it measured, and numbers its unknowns afresh in every image.
    measuring = {line[16:20] for _, line in source.lines() if line[47:61].strip() and not _STVID.match(line)}
    hopeful = {station for station, quirks in settings.sensors.items() if quirks.ignore_stated_errors}
    for number, line in source.lines():
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if not _LINE.match(line) and not re.search(r"\d{8}", line):
            source.notice(number, "a line of text was skipped")
            continue
        with source.record(number):
            if not _LINE.match(line):
                fix = "Keep its spaces: the station is in columns 17 to 20, and the time starts in column 24"
                raise BadValue(f"{quoted(line)} is not an IOD line", fix)
            if line[47:61].strip():
                station = line[16:20]
                yield _observation(source, number, line.ljust(80), station not in measuring, station in hopeful)
            else:
                source.notice(number, "a line with no position was skipped")


def _observation(source: Source, number: int, line: str, by_stvid: bool, hopeful: bool) -> Observation:
    digits, station, angle_format = _digits(line[23:40], "the time"), line[16:20], line[44]
    time_s = standard_time(re.sub(r"(....)(..)(..)(..)(..)(..)", r"\1-\2-\3T\4:\5:\6.", digits))
    if angle_format not in _FORMATS:
        raise BadValue(f"the angle format in column 45 is {angle_format!r}", "It must be 1 to 7")
    if line[54] not in "+-":
        raise BadValue(f"column 55 holds {line[54]!r}, not the sign of the second angle", "Check the columns")
    first_places, second_places, error_unit_arcsec = _FORMATS[angle_format]
    horizontal = angle_format in _AZIMUTH_FORMATS
    first = _angle(line[47:54], "the first angle", 3 if horizontal else 2, first_places)
    second = _angle(line[55:61], "the second angle", 2, second_places) * (-1 if line[54] == "-" else 1)
    values: dict[str, Any] = {"az_deg": first, "el_deg": second}
    if not horizontal:
        values = dict(zip(("ra_deg", "dec_deg"), _to_gcrf(line[45], time_s, first * 15, second), strict=True))
    sigma_arcsec, hint = nan if hopeful else _error(line[62:64]) * error_unit_arcsec, line[:5].strip()
    if by_stvid and hint.isdecimal() and int(hint) >= _FIRST_UNKNOWN:
        hint = ""
    if by_stvid and station in source.sensors and source.sensors[station].angle_sigma_arcsec:
        sigma_arcsec = nan
        source.notice(number, "the errors 17 and 37 are stvid's constants, so the sensor's sigma was used")
    values |= {"ra_az_sigma_arcsec": sigma_arcsec, "dec_el_sigma_arcsec": sigma_arcsec, "mag": _magnitude(line[66:70])}
    hint = "" if hint == "99999" else hint
    return Observation(time_s=time_s, sensor=station, object_hint=hint, line=number, **values)


def _digits(field: str, what: str) -> str:
    """Digits that were not measured are left blank."""
    if not re.fullmatch(r"[0-9]+ *", field):
        raise BadValue(f"{what} is {quoted(field)}, not digits", "Check the columns")
    return field.replace(" ", "0")


def _angle(field: str, what: str, width: int, places: int) -> float:
    digits = _digits(field, what)
    parts = [digits[:width], *(digits[width + 2 * place :][:2] for place in range(places))]
    parts[-1] += "." + digits[width + 2 * places :]
    return sixtieths(what, False, *map(float, parts), *[0.0] * (2 - places))


def _error(field: str) -> float:
    """MX stands for M × 10^(X − 8)."""
    if field.isspace():
        return nan
    mantissa, exponent = map(int, _digits(field.replace(" ", "?"), "the angle error"))
    return mantissa * 10.0 ** (exponent - 8) or nan


def _magnitude(field: str) -> float:
    """A remark such as INV may stand in its place."""
    found = re.fullmatch(r"([+\- ])([0-9]{2}[0-9 ])", field)
    return int(found[1] + found[2].replace(" ", "0")) / 10 if found else nan


def _to_gcrf(epoch_code: str, time_s: float, ra_deg: float, dec_deg: float) -> tuple[float, float]:
    if epoch_code == "5" or abs(dec_deg) > 90 or ra_deg > 360:
        return ra_deg, dec_deg
    if epoch_code in "0 ":
        return angles_to_gcrf("MOD", time_s, ra_deg, dec_deg)
    import erfa

    if epoch_code == "6":
        return rotated(erfa.pmat06(*erfa.epj2jd(2050.0)).T, ra_deg, dec_deg)
    if epoch_code not in _BESSELIAN_YEARS:
        raise BadValue(f"the epoch code in column 46 is {epoch_code!r}", "It must be 0 to 6")
    # The old atlases are in the FK4 system, which is tied to the modern one at B1950.
    to_1950 = erfa.pmat76(*erfa.epb2jd(1950.0)) @ erfa.pmat76(*erfa.epb2jd(_BESSELIAN_YEARS[epoch_code])).T
    ra, dec = erfa.fk45z(*map(radians, rotated(to_1950, ra_deg, dec_deg)), 1950.0)
    return degrees(ra), degrees(dec)
