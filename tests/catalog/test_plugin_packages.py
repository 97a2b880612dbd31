"""The packages that `orbkeep plugins new` writes, and the one in examples/."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from orbkeep.hookspecs import HOOK_FUNCTIONS
from support.site import orbkeep

EXAMPLE = Path(__file__).parents[2] / "examples" / "hilltop"


def new_package(folder, hook):
    name = "our-" + hook.replace("_", "-")
    orbkeep(folder, "plugins", "new", name, "--hook", hook, "--output", folder / name)
    return folder / name


def test_every_new_package_and_the_example_pass_their_own_tests(tmp_path):
    for hook in HOOK_FUNCTIONS:
        new_package(tmp_path, hook)
    shutil.copytree(EXAMPLE, tmp_path / "example", ignore=shutil.ignore_patterns("__pycache__"))
    # In one run, so that the kernels load once.
    run = subprocess.run([sys.executable, "-m", "pytest", "-qrp"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert all(f"PASSED {folder.name}/" in run.stdout for folder in tmp_path.glob("[oe]*"))


@pytest.mark.parametrize("hook", HOOK_FUNCTIONS)
def test_a_new_plugin_is_in_use_once_its_readme_is_followed(before, site, hook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    package = new_package(tmp_path, hook)
    ((name, module),) = tomllib.loads((package / "pyproject.toml").read_text())["project"]["entry-points"][
        "orbkeep"
    ].items()
    shutil.copy(package / f"{module}.py", before / "plugins" / f"{name.replace('-', '_')}.py")
    order = [
        line.strip() for line in (package / "README.md").read_text().splitlines() if line.startswith(f"    {hook} =")
    ]
    (before / "orbkeep.toml").write_text("\n".join(["[hooks]", *order]))
    listed = json.loads(orbkeep(before, "plugins", "--format", "json").stdout)
    assert [(row["hook"], row["order"]) for row in listed if row["plugin"] == name] == [(hook, 1)]
    assert "attached" in orbkeep(before, "update", site.last_night).stdout


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "cannot name a plugin") for name in ("../up", "My Method", "1st", "a--b", 'a"b', "a\n", "a" * 41)),
        *((name, "is taken") for name in ("gauss", "update", "catalog")),
        ("full", "is not empty"),
    ],
)
def test_a_bad_name_is_refused_and_nothing_is_written(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "full" / "notes").mkdir(parents=True)
    assert cause in orbkeep(".", "plugins", "new", name, "--hook", "commands", status=1).stderr
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["full", "notes"]
