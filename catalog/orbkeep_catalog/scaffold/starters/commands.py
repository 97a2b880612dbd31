"""Adds `orbkeep my-plugin`. Put your own command in its place."""

import click
from pydantic import Field

from orbkeep import Section, hookimpl
from orbkeep_catalog.cli.context import open_catalog


class Settings(Section):
    min_tracks: int = Field(5, ge=1)
    """An object with this many tracks is well observed."""


@hookimpl
def add_commands(group: click.Group, settings: Settings) -> None:
    @group.command("my-plugin")
    def count() -> None:
        """Count the well-observed objects."""
        objects = open_catalog().objects()
        well_observed = sum(each.track_count >= settings.min_tracks for each in objects)
        click.echo(f"{well_observed} of {len(objects)} objects have {settings.min_tracks} tracks or more")
