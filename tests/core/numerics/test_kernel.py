import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

_CALLER = """\
import logging
from orbkeep.numerics.kernel import kernel
from orbkeep_columns import WIDTH
from orbkeep_callee import base

@kernel
def total():
    return base() + WIDTH

logging.basicConfig(level=logging.INFO)
"""


@pytest.fixture
def installation(tmp_path):
    folder = tmp_path / "installation"
    folder.mkdir()
    (folder / "orbkeep_columns.py").write_text("WIDTH = 1\n")
    (folder / "orbkeep_callee.py").write_text(
        "from orbkeep.numerics.kernel import kernel\n@kernel\ndef base(): return 10\n"
    )
    (folder / "orbkeep_caller.py").write_text(_CALLER)
    return folder


def run(installation):
    """The kernel's result in a new process, and whether that had to compile."""
    environment = os.environ | {"ORBKEEP_CACHE_DIR": str(installation.parent / "cache")}
    command = [sys.executable, "-B", "-c", "from orbkeep_caller import total; print(total())"]
    done = subprocess.run(command, cwd=installation, env=environment, capture_output=True, text=True, check=True)
    return int(done.stdout), "Compiling kernels" in done.stderr


def test_kernels_compile_once_with_a_notice_and_write_nothing_in_the_installation(installation):
    files = set(installation.iterdir())
    installation.chmod(stat.S_IRUSR | stat.S_IXUSR)
    assert [run(installation), run(installation)] == [(11, True), (11, False)]
    assert set(installation.iterdir()) == files


@pytest.mark.parametrize(("name", "old", "new", "total"), [("columns", "1", "2", 12), ("callee", "10", "20", 21)])
def test_an_upgrade_of_a_constant_or_a_callee_in_another_file_compiles_again(installation, name, old, new, total):
    run(installation)
    file = installation / f"orbkeep_{name}.py"
    file.write_text(file.read_text().replace(old, new))
    assert run(installation) == (total, True)


@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[:-100], lambda raw: raw[:500] + b"?" + raw[501:]])
def test_a_damaged_cache_heals_itself(installation, damage):
    run(installation)
    for file in (installation.parent / "cache").glob("*.kernel"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(installation), run(installation)] == [(11, True), (11, False)]


def test_of_processes_that_start_together_only_one_compiles(installation):
    with ThreadPoolExecutor(3) as threads:
        assert sorted(threads.map(run, [installation] * 3)) == [(11, False), (11, False), (11, True)]


def test_a_change_to_another_function_of_the_file_compiles_nothing(installation):
    run(installation)
    file = installation / "orbkeep_callee.py"
    file.write_text("def other(): pass\n" + file.read_text())
    assert run(installation) == (11, False)


def test_a_new_caller_compiles_against_a_kernel_that_came_from_the_cache(installation):
    run(installation)
    file = installation / "orbkeep_caller.py"
    file.write_text(file.read_text().replace("base() + WIDTH", "2 * base() + WIDTH") + "base()\n")
    assert run(installation) == (21, True)
