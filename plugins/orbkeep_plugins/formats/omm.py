"""CCSDS orbit mean-elements messages: KVN and XML, and the JSON and CSV of CelesTrak and Space-Track."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from typing import TextIO

from orbkeep import Forces, Sgp4Elements, SpaceObject, hookimpl
from orbkeep.io import BadValue, Export, Source, plain_cell, quoted
from orbkeep_plugins.formats.ccsds.entries import holds
from orbkeep_plugins.formats.ccsds.metadata import Metadata, flat_messages
from orbkeep_plugins.formats.ccsds.writing import Node, WriterSettings, epoch_text, identity, segment, write_messages
from orbkeep_plugins.formats.exporting import each_object
from orbkeep_plugins.formats.parsing.json_records import is_json_with, json_records
from orbkeep_plugins.formats.parsing.names import NO_DESIGNATOR
from orbkeep_plugins.formats.parsing.orbits import mean_element_orbit
from orbkeep_plugins.formats.parsing.table import Table, refuse_repeated_headings
from orbkeep_plugins.formats.parsing.times import TypedTimes

Settings = WriterSettings

# In the order of Sgp4Elements.
_UNITS = {
    "MEAN_MOTION": "rev/day",
    "ECCENTRICITY": "",
    "INCLINATION": "deg",
    "RA_OF_ASC_NODE": "deg",
    "ARG_OF_PERICENTER": "deg",
    "MEAN_ANOMALY": "deg",
}


@hookimpl
def read(source: Source) -> Iterable[SpaceObject] | None:
    if holds(source, "OMM"):
        return _objects(source, flat_messages(source, "OMM"))
    if is_json_with(source, "MEAN_MOTION"):
        times = TypedTimes(source.options.date_order)
        return _objects(source, (Metadata(each.line, each.texts, times=times) for each in json_records(source)))
    if "MEAN_MOTION" in _keyword(source.head) and (table := Table.find(source, _headings)):
        return _objects(source, _rows(table))
    return None


def _keyword(heading: str) -> str:
    return re.sub(r"[ -]", "_", heading.upper())


def _headings(cells: list[str]) -> int:
    return len(cells) if {"MEAN_MOTION", "EPOCH"} <= set(map(_keyword, cells)) else 0


def _rows(table: Table) -> Iterator[Metadata]:
    keys = list(map(_keyword, table.header))
    refuse_repeated_headings(table.source, table.header_line, keys)
    epochs = (cells[keys.index("EPOCH")] for _, cells in table.rows(report=False))
    times = TypedTimes(table.source.options.date_order, lambda: epochs)
    for line, cells in table.rows():
        texts = dict(zip(keys, map(plain_cell, cells), strict=True))
        # No element reaches 1,000, so a comma in one can only mark decimals.
        texts |= {key: texts[key].replace(",", ".") for key in (*_UNITS, "BSTAR") if key in texts}
        yield Metadata(line, texts, times=times)


def _objects(source: Source, messages: Iterable[Metadata]) -> Iterator[SpaceObject]:
    for message in messages:
        with message.reported_to(source):
            message.check_centre()
            theory = message.text("MEAN_ELEMENT_THEORY", "SGP4")
            if theory.upper() not in ("SGP4", "SGP/SGP4", "SDP4", "TLE"):
                raise BadValue(f"mean elements of the theory {quoted(theory)} are not supported", "Give SGP4 elements")
            if message.text("EPHEMERIS_TYPE", "0") in ("4", "6"):
                raise BadValue("this ephemeris type (SGP4-XP or SP) is not supported", "Give SGP4 elements")
            if (frame := message.text("REF_FRAME", "TEME")).upper() != "TEME":
                raise BadValue(f"the frame is {quoted(frame)}", "SGP4 elements must be in TEME")
            if "BSTAR" not in message:
                source.notice(message.line, "an element set has no BSTAR, so it was given no drag")
            values = [*(message.number(key, unit) for key, unit in _UNITS.items()), message.optional("BSTAR", 0.0)]
            orbit = mean_element_orbit(Sgp4Elements(*values), message.time_s(message.text("EPOCH")))
            yield message.space_object(orbit)


@hookimpl
def write(export: Export, stream: TextIO, forces: Forces, settings: WriterSettings) -> list[str]:
    from orbkeep_plugins.formats import sgp4_fit  # Loads numba and scipy, which reading must not wait for.

    def body(entry: SpaceObject) -> list[Node]:
        epoch_s, elements = sgp4_fit.element_set(entry, export, forces, report)
        *values, bstar = map(float, astuple(elements))
        mean = [("EPOCH", epoch_text(epoch_s)), *zip(_UNITS, values, strict=True)]
        parameters = [
            ("EPHEMERIS_TYPE", "0"),
            ("CLASSIFICATION_TYPE", "U"),
            ("NORAD_CAT_ID", str(entry.number)),
            ("ELEMENT_SET_NO", "999"),
            ("REV_AT_EPOCH", "0"),
            ("BSTAR", bstar),
            ("MEAN_MOTION_DOT", 0.0),
            ("MEAN_MOTION_DDOT", 0.0),
        ]
        # Orekit makes no TLE of an OMM whose OBJECT_ID has not the form of a designator.
        named = replace(entry, designator=entry.designator or NO_DESIGNATOR)
        metadata = [*identity(named, "TEME"), ("MEAN_ELEMENT_THEORY", "SGP4")]
        return [segment(metadata, [("meanElements", mean), ("tleParameters", parameters)])]

    report: list[str] = []
    write_messages(stream, "omm", list(each_object(export, report, body)), settings)
    return report
