"""The `plugins` command."""

import json
from collections.abc import Iterator

import click

from orbkeep.hookspecs import HOOK_FUNCTIONS
from orbkeep.registry import Registry
from orbkeep_catalog.cli.context import load_registry
from orbkeep_catalog.cli.groups import LazyGroup
from orbkeep_catalog.cli.output import Row, format_option, print_line, print_rows

_COMMANDS = {"new": ("plugins_new:new", "Write a working plugin package, with a test.")}
_COLUMNS = dict.fromkeys(("hook", "order", "plugin", "origin", "settings"))


@click.group(cls=LazyGroup, sections={"Commands": _COMMANDS}, invoke_without_command=True)
@format_option
@click.pass_context
def plugins(ctx: click.Context, form: str) -> None:
    """Show each hook, its plugins in order, where each came from and its settings.

    A plugin with no place in the order is installed but not in use: list it under [hooks] in orbkeep.toml.

    \b
    Examples:
      orbkeep plugins
      orbkeep plugins new my-method --hook iod
    """
    if ctx.invoked_subcommand:
        return
    rows = list(_rows(load_registry()))
    if form != "table":
        print_rows(rows, _COLUMNS, form)
        return
    width = max(len(row["plugin"]) for row in rows)
    for hook in HOOK_FUNCTIONS:
        listed = [row for row in rows if row["hook"] == hook]
        print_line(hook if listed else f"{hook}: none")
        for row in listed:
            use = "" if row["order"] else ", not in use"
            print_line(f"  {row['order'] or '-':>2} {row['plugin']:<{width}}  {row['origin']}{use}")
            for name, value in row["settings"].items():
                print_line(f"       {name} " + ("is not set" if value is None else f"= {json.dumps(value)}"))


def _rows(registry: Registry) -> Iterator[Row]:
    for hook, function in HOOK_FUNCTIONS.items():
        order = {plugin.name: place for place, plugin in enumerate(registry.for_hook(hook), 1)}
        for plugin in map(registry.plugin, dict.fromkeys([*order, *registry.names])):
            if function in plugin.functions:
                place = {"hook": hook, "order": order.get(plugin.name), "plugin": plugin.name}
                yield {**place, "origin": plugin.origin, "settings": plugin.settings.model_dump(mode="json")}
