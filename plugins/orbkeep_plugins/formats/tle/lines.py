"""The two lines of an element set, in and out."""

import re
from math import floor, log10

from sgp4.alpha5 import from_alpha5, to_alpha5

from orbkeep import Sgp4Elements, SpaceObject
from orbkeep.astro.time import format_utc, from_calendar, from_mjd, to_mjd
from orbkeep.io import BadValue, quoted
from orbkeep_plugins.formats.parsing.names import designator, full_year

LAST_NUMBER = 339999

# Fields are found by their shape, not their column, since mail and web pages collapse runs of spaces.
_NUMBER = r" +(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_POWER = r"[+-]?\d{5}(?:[+-]\d\d?| 0)|0"
_ANGLE = r"[+-]?\d{0,3}\.\d{1,6}"
_SHAPES = {
    "1": re.compile(
        rf"1{_NUMBER}[A-Z]? +(?:(?P<designator>[\dA-Z][\w -]{{0,7}}?) +)??"
        r"(?P<year>\d\d)(?P<day>\d{3}| \d\d| {1,2}\d)(?P<fraction>\.\d+)"
        rf" +[+-]?\d?\.\d+ +(?:{_POWER}) +(?P<bstar>{_POWER})(?: (?P<model>\d)(?= ))?(?P<tail>[ \d]*)",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2{_NUMBER} +(?P<i>{_ANGLE}) +(?P<node>{_ANGLE}) +(?P<e>\d{{7}}) +(?P<perigee>{_ANGLE})"
        rf" +(?P<anomaly>{_ANGLE}) +(?P<motion>\d\d?\.\d{{1,8}})(?P<tail>[ \d]*)",
        re.ASCII,
    ),
}
_EXAMPLES = {
    "1": "1 NNNNNU YYNNNAAA YYDDD.DDDDDDDD +.NNNNNNNN +NNNNN-N +NNNNN-N 0 NNNNC",
    "2": "2 NNNNN III.IIII RRR.RRRR EEEEEEE PPP.PPPP AAA.AAAA MM.MMMMMMMMNNNNNC",
}
_CHECKSUM_WEIGHTS = bytes(int(chr(code)) if chr(code) in "0123456789" else chr(code) == "-" for code in range(256))


def checksum(text: str) -> str:
    return str(sum(text.encode().translate(_CHECKSUM_WEIGHTS)) % 10)


def fields_of(line: str) -> re.Match[str]:
    if len(line) > 80 or not (found := _SHAPES[line[0]].fullmatch(line)):
        raise BadValue(f"{quoted(line)} is not line {line[0]} of a TLE", f"Its form is {_EXAMPLES[line[0]]}")
    return found


def lacks_checksum(fields: re.Match[str]) -> bool:
    """The line stops short of column 69, and not for the loss of spaces."""
    line = fields.string
    in_place = fields.end("bstar") == 61 if line[0] == "1" else fields.end("motion") == 63
    return not fields["tail"] or (in_place and len(line) == 68 and checksum(line[:-1]) != line[-1])


def element_set(first: re.Match[str], second: re.Match[str]) -> tuple[int, str | None, float, Sgp4Elements]:
    """The catalog number, the designator, the epoch and the elements."""
    number = from_alpha5(first["number"])
    if number != from_alpha5(second["number"]):
        raise BadValue(f"line 1 is for {first['number']} and line 2 for {second['number']}", "Restore the lost line")
    if first["model"] in ("4", "6"):
        raise BadValue(f"ephemeris type {first['model']} (SGP4-XP or SP) is not supported", "Use plain SGP4 elements")
    year, day = full_year(int(first["year"])), int(first["day"])
    if day > 366:
        raise BadValue(f"the epoch is day {day} of the year", "Correct it")
    epoch_s = from_mjd(to_mjd(from_calendar(year, 1, 1, 12))[0] + day - 1, float(first["fraction"]))
    motion, i, node, perigee, anomaly = map(float, second.group("motion", "i", "node", "perigee", "anomaly"))
    power = first["bstar"].replace(" ", "+")
    bstar = float(re.sub(r"(\d{5})", r".\1e", power))
    elements = Sgp4Elements(motion, float("." + second["e"]), i, node, perigee, anomaly, bstar)
    return number, designator(first["designator"] or ""), epoch_s, elements


def rounded_epoch(time_s: float) -> float:
    """The nearest time that a TLE can hold."""
    day, fraction = to_mjd(time_s)
    return from_mjd(day, round(min(fraction, 1), 8))


def rounded_elements(elements: Sgp4Elements) -> Sgp4Elements:
    """The nearest elements that a TLE can hold."""
    return Sgp4Elements(
        round(elements.mean_motion_rev_day, 8),
        min(round(elements.eccentricity, 7), 0.9999999),
        round(elements.inclination_deg, 4),
        round(elements.node_deg % 360, 4) % 360,
        round(elements.perigee_deg % 360, 4) % 360,
        round(elements.mean_anomaly_deg % 360, 4) % 360,
        float(f"{elements.bstar:.4e}") if abs(elements.bstar) >= 1e-10 else 0.0,
    )


def format_lines(entry: SpaceObject, epoch_s: float, elements: Sgp4Elements) -> tuple[str, str]:
    mean, number = rounded_elements(elements), to_alpha5(entry.number)
    day, fraction = to_mjd(rounded_epoch(epoch_s) + 1e-5)
    year = int(format_utc(from_mjd(day, 0.5))[:4])
    if full_year(year % 100) != year:
        raise BadValue(f"a TLE cannot hold the year {year}")
    day_of_year = day - to_mjd(from_calendar(year, 1, 1, 12))[0] + 1 + fraction
    launch = re.fullmatch(r"\d\d(\d\d)-(\d{3}[A-Z]{1,3})", entry.designator or "", re.ASCII)
    exponent = floor(log10(abs(mean.bstar)) + 1e-9) + 1 if mean.bstar else 0
    bstar = f"{round(mean.bstar / 10.0**exponent * 1e5): 06d}{exponent:+d}"
    lines = (
        f"1 {number}U {launch[1] + launch[2] if launch else '':8} {year % 100:02}{day_of_year:012.8f}"
        f"  .00000000  00000+0 {bstar} 0  999",
        f"2 {number} {mean.inclination_deg:8.4f} {mean.node_deg:8.4f} {round(mean.eccentricity * 1e7):07d}"
        f" {mean.perigee_deg:8.4f} {mean.mean_anomaly_deg:8.4f} {mean.mean_motion_rev_day:11.8f}    0",
    )
    return lines[0] + checksum(lines[0]), lines[1] + checksum(lines[1])
