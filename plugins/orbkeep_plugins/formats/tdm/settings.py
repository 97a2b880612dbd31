"""What the standard leaves to an agreement between the sensor and its user."""

from typing import Literal

from pydantic import Field

from orbkeep import Section
from orbkeep_plugins.formats.ccsds.writing import WriterSettings


class Quirks(Section):
    participant: str | None = None
    """The sensor's name in its messages, if that is not its name in the catalog."""
    two_way_range: Literal["round-trip", "half"] | None = None
    """What RANGE holds on a path such as 1,2,1. Unset, seconds are the round trip and km are half of it."""
    range_unambiguous: bool = False
    """RANGE is whole, though RANGE_MODULUS is short."""
    doppler_reversed: bool = False
    """Doppler is positive when the object approaches."""
    doppler_round_trip: bool = False
    """Doppler is the rate of the round trip: twice the range rate."""
    time_tag: Literal["transmit", "receive"] | None = None
    """Overrides TIMETAG_REF."""


class Settings(WriterSettings):
    sensors: dict[str, Quirks] = Field(default_factory=dict)
    """The quirks of each sensor, by its name in the catalog."""
