"""Optical and radar observations in the JSON of the Unified Data Library."""

from collections.abc import Iterable, Iterator
from math import nan
from typing import Any

from pydantic import Field

from orbkeep import Observation, Section, Sensor, hookimpl
from orbkeep.io import Source, quoted
from orbkeep_plugins.formats.parsing import frames
from orbkeep_plugins.formats.parsing.fields import Fields
from orbkeep_plugins.formats.parsing.json_records import is_json_with, json_records
from orbkeep_plugins.formats.parsing.names import known_name
from orbkeep_plugins.formats.parsing.times import TypedTimes


class Quirks(Section):
    doppler_reversed: bool = False
    """The sensor's `doppler` and `rangeRate` are positive when the object approaches."""


class Settings(Section):
    data_modes: tuple[str, ...] = ("REAL",)
    """Records of any other `dataMode` are skipped."""
    sensors: dict[str, Quirks] = Field(default_factory=dict)
    """The quirks of each sensor, by its name in the catalog."""


@hookimpl
def read(source: Source, settings: Settings) -> Iterable[Observation] | None:
    return _observations(source, settings) if is_json_with(source, "obTime") else None


def _observations(source: Source, settings: Settings) -> Iterator[Observation]:
    times, ordinary = TypedTimes(source.options.date_order), Quirks()
    for fields in json_records(source):
        if "dataMode" in fields and (mode := fields.text("dataMode")) not in settings.data_modes:
            fix = "To take such records, add the mode to data_modes in [plugins.udl]"
            source.notice(fields.line, f"a record of dataMode {quoted(mode)} was skipped", fix)
            continue
        with source.record(fields.line):
            time_s = times.read(fields.text("obTime"))
            names = [fields.text(key) for key in ("idSensor", "origSensorId") if key in fields]
            name = next((each for each in names if each in source.sensors), names[0] if names else "")
            sensor = source.sensors.get(name or source.options.sensor or "")
            values = _angles(fields, time_s, sensor)
            if not (sensor and sensor.kind == "optical" and values):
                values |= _ranging(fields, settings.sensors.get(sensor.name if sensor else "", ordinary))
            elif "range" in fields or "rangeRate" in fields:
                source.notice(fields.line, "the range of an optical record is computed, not measured, and was left out")
            if not values:
                source.notice(fields.line, "a record with no angles, range or range rate was skipped")
                continue
            if sensor and sensor.lat_deg is None:
                values |= _observer(fields, time_s)
            hint = None if fields.text("uct", "").lower() == "true" else known_name(fields.text("satNo", ""))
            values |= {"track": fields.text("trackId", ""), "mag": fields.optional("mag"), "line": fields.line}
            yield Observation(time_s=time_s, sensor=name, object_hint=hint, **values)


def _sigma(fields: Fields, key: str, factor: float) -> float:
    """Providers write 0 for an uncertainty that they do not know."""
    return fields.optional(key) * factor or nan


def _angles(fields: Fields, time_s: float, sensor: Sensor | None) -> dict[str, Any]:
    """Where a record has both pairs, one was computed from the other: take the one that the sensor measures."""
    horizontal = "azimuth" in fields or "elevation" in fields
    if ("ra" in fields or "declination" in fields) and not (horizontal and sensor and sensor.kind == "radar"):
        keys, frame = ("ra", "declination"), frames.frame_named(fields.text("referenceFrame", "J2000"))
        ra_deg, dec_deg = frames.angles_to_gcrf(frame, time_s, fields.number("ra"), fields.number("declination"))
        values = {"ra_deg": ra_deg, "dec_deg": dec_deg}
    elif horizontal:
        keys = ("azimuth", "elevation")
        values = {"az_deg": fields.number("azimuth"), "el_deg": fields.number("elevation")}
    else:
        return {}
    sigmas = [_sigma(fields, f"{key}Unc", 3600) for key in keys]
    return values | {"ra_az_sigma_arcsec": sigmas[0], "dec_el_sigma_arcsec": sigmas[1]}


def _ranging(fields: Fields, quirks: Quirks) -> dict[str, Any]:
    values = {}
    if "range" in fields:
        values = {"range_km": fields.number("range"), "range_sigma_m": _sigma(fields, "rangeUnc", 1e3)}
    for key, unit_m_s in (("doppler", 1.0), ("rangeRate", 1e3)):
        if key in fields:
            values["range_rate_km_s"] = fields.number(key) * (unit_m_s / 1e3) * (-1 if quirks.doppler_reversed else 1)
            values["range_rate_sigma_m_s"] = _sigma(fields, f"{key}Unc", unit_m_s)
    return values


def _observer(fields: Fields, time_s: float) -> dict[str, float]:
    if "senx" in fields:
        rotation = frames.rotation_to_gcrf(frames.frame_named(fields.text("senReferenceFrame", "J2000")), time_s)
        return frames.observer_fields(rotation @ [fields.number(f"sen{axis}") for axis in "xyz"])
    if "senlat" in fields:
        lat_deg, lon_deg, alt_km = map(fields.number, ("senlat", "senlon", "senalt"))
        return frames.observer_on_ground(lat_deg, lon_deg, alt_km * 1e3, time_s)
    return {}
