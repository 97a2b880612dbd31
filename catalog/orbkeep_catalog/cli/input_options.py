"""The options of every command that reads files."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

CommandT = TypeVar("CommandT", bound=Callable[..., Any])

_OPTIONS = (
    click.option("--skip-bad", is_flag=True, help="Take the good records, and list the bad ones that were left."),
    click.option("--encoding", metavar="NAME", help="The code page of files that are not Unicode, such as cp1251."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read a date like 03/04/2026."),
    click.option("--decimal-mark", type=click.Choice(["point", "comma"]), help="How to read a number like 1,234."),
    click.option("--ra-unit", type=click.Choice(["degrees", "hours"]), help="The unit of right ascension in a table."),
    click.option("--sensor", metavar="NAME", help="The sensor of observations that name none."),
)


def input_options(command: CommandT) -> CommandT:
    """Take these as `**reading`, and pass them on to `read_tracks`, `read_objects` or `read_sensors`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
