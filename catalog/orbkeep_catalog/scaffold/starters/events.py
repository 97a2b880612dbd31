"""Keeps a log of new objects and manoeuvres. Put your own reaction in its place."""

from pathlib import Path

from orbkeep import Event, Section, hookimpl
from orbkeep.astro.time import format_utc


class Settings(Section):
    file: Path = Path("my-plugin.log")
    """Where to write, from the folder in which orbkeep runs."""
    kinds: tuple[str, ...] = ("found", "manoeuvre")
    """The events to write."""


@hookimpl
def on_event(event: Event, settings: Settings) -> None:
    if event.kind in settings.kinds:
        with settings.file.open("a", encoding="utf-8") as log:
            print(format_utc(event.time_s, 0), event.object_number, event.kind, file=log)
