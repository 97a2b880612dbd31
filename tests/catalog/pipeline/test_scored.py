"""The scorer's goals, on real observations and on scenarios whose truth comes from Orekit."""

import runpy
import sys

import pytest
from click.testing import CliRunner

from orbkeep_catalog.cli import main
from support.shared import shared_path

CASES = [
    *((f"scenarios/{name}", None) for name in ("survey", "sparse", "custody", "radar", "fusion")),
    *((f"real/{name}", None) for name in ("astrianet-gps-2020", "w3b-gto-ranging-2010", "eiscat-envisat-2016")),
    ("real/seesat-high-orbits-2010", None),
    ("real/astrianet-gps-2020", "catalog/20200908.tle"),
    *(
        (f"real/{name}", f"real/{name}/reference.tle")
        for name in ("seesat-noss-leo-2019", "eiscat-envisat-2016", "seesat-high-orbits-2010")
    ),
]


def in_this_process(command, *arguments):
    result = CliRunner().invoke(main, [*command[1:], *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize(("folder", "catalog"), CASES)
def test_every_goal_is_met(folder, catalog, monkeypatch, capsys):
    scorer = runpy.run_path(str(shared_path("tools/score.py")))["main"]
    monkeypatch.setitem(scorer.__globals__, "run", in_this_process)
    options = ["--catalog", str(shared_path(f"data/{catalog}"))] if catalog else []
    monkeypatch.setattr(sys, "argv", ["score.py", str(shared_path(f"data/{folder}")), *options])
    with pytest.raises(SystemExit):
        scorer()
    assert capsys.readouterr().out.endswith("every goal met\n")
