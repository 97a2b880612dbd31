"""The IAU's Astrometry Data Exchange Standard, as pipe-separated values."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from orbkeep import Observation, hookimpl
from orbkeep.astro.constants import AU_KM
from orbkeep.io import BadValue, Source, quoted
from orbkeep_plugins.formats.parsing.fields import Fields
from orbkeep_plugins.formats.parsing.frames import observer_fields, observer_on_ground
from orbkeep_plugins.formats.parsing.names import designator
from orbkeep_plugins.formats.parsing.table import refuse_repeated_headings
from orbkeep_plugins.formats.parsing.times import TypedTimes

_HEADER = re.compile(r"^(?=.*\bobsTime *(?:\||$))(?=.*\b(?:stn|rcv) *(?:\||$))", re.MULTILINE | re.IGNORECASE)
_NAMES = "artSat permID provID trkSub trkID stn obsTime ra dec rmsRA rmsDec mag sys ctr pos1 pos2 pos3 deprecated"
_SPELLINGS = {name.lower(): name for name in _NAMES.split()}
_UNITS_KM = {"ICRF_KM": 1.0, "ICRF_AU": AU_KM}
_GEOCENTRE = "399"


@hookimpl
def read(source: Source) -> Iterable[Observation] | None:
    if re.search(r"<ades\b", source.head):
        source.refuse(None, "ADES is supported as PSV, not as XML", "Convert it with the standard's xmltopsv")
    return _observations(source) if _HEADER.search(source.head) else None


def _observations(source: Source) -> Iterator[Observation]:
    header: list[str] = []
    times = TypedTimes(source.options.date_order)
    for number, line in source.lines():
        cells = [cell.strip() for cell in line.split("|")]
        if not any(cells) or cells[0].startswith(("#", "!")):
            continue
        if _HEADER.match(line):
            header = [_SPELLINGS.get(cell.lower(), cell) for cell in cells]
            refuse_repeated_headings(source, number, header)
        elif not header and len(cells) == 1:
            source.notice(number, "a line of text was skipped")
        elif len(cells) < len(header) or any(cells[len(header) :]):
            cause = f"the row has {len(cells)} fields, and the header above it {len(header)}"
            source.problem(number, cause, "Give each field its |, even if it is empty")
        elif "ra" not in header:
            source.notice(number, "a radar, offset or occultation record was skipped")
        elif "deprecated" in (fields := Fields(number, dict(zip(header, cells, strict=False)))):
            source.notice(number, "a deprecated record was skipped")
        else:
            with source.record(number):
                yield _observation(fields, times.read(fields.text("obsTime")))


def _observation(fields: Fields, time_s: float) -> Observation:
    # permID numbers minor planets, so it must not pass for a satellite's number.
    hint = designator(fields.text("artSat", fields.text("provID", "")))
    return Observation(
        time_s=time_s,
        sensor=fields.text("stn"),
        track=fields.text("trkID", fields.text("trkSub", "")),
        ra_deg=fields.number("ra"),
        dec_deg=fields.number("dec"),
        ra_az_sigma_arcsec=fields.optional("rmsRA"),
        dec_el_sigma_arcsec=fields.optional("rmsDec"),
        mag=fields.optional("mag"),
        object_hint=hint or (f"minor planet {fields.text('permID')}" if "permID" in fields else None),
        line=fields.line,
        **(_observer(fields, time_s) if "sys" in fields else {}),
    )


def _observer(fields: Fields, time_s: float) -> dict[str, Any]:
    system, position = fields.text("sys"), [fields.number(f"pos{axis}") for axis in "123"]
    if (centre := fields.text("ctr", _GEOCENTRE)) != _GEOCENTRE:
        raise BadValue(f"the observer's position is relative to body {quoted(centre)}", "Give it from the Earth, 399")
    if system == "WGS84":
        return observer_on_ground(position[1], position[0], position[2], time_s)
    if system not in _UNITS_KM:
        raise BadValue(f"sys {quoted(system)} is not supported", "Use WGS84, ICRF_KM or ICRF_AU")
    return observer_fields([value * _UNITS_KM[system] for value in position])
