import inspect
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

from orbkeep import hookspecs, testing
from support.site import orbkeep

DOCS = Path(__file__).parents[2] / "docs"
HOOKS, GUIDE = ((DOCS / name).read_text(encoding="utf-8") for name in ("hooks.md", "plugins.md"))


def test_each_hooks_documented_signature_is_its_specification():
    documented = {name: rest for name, *rest in re.findall(r"^## (\w+)\n\n`\1\((.*)\) -> (.*)`$", HOOKS, re.M)}
    signatures = {
        name: inspect.signature(each) for name, each in vars(hookspecs).items() if hasattr(each, "orbkeep_spec")
    }
    assert documented == {
        name: [", ".join(each.parameters), re.sub(r"(\w+\.)+", "", inspect.formatannotation(each.return_annotation))]
        for name, each in signatures.items()
    }


def test_each_hooks_name_check_and_sample_is_documented():
    wanted = [f"| `{hook}` | [`{function}`]" for hook, function in hookspecs.HOOK_FUNCTIONS.items()]
    wanted += [f"`{name}(plugin" for name in testing.__all__ if name.startswith("check_")]
    wanted += [f"| `{kind}` |" for kind in testing.KINDS]
    assert [each for each in wanted if each not in HOOKS + GUIDE] == []


def run(program, *arguments):
    if program == "orbkeep":
        return orbkeep(".", *arguments).stdout
    if program == "python":
        return str(runpy.run_path(*arguments).keys())
    command = [sys.executable, "-m", program] if program == "pytest" else [program]
    return subprocess.run([*command, *arguments], capture_output=True, text=True, check=True).stdout


def test_the_guide_can_be_followed_to_the_letter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", GUIDE, re.S):
        if language != "sh":
            Path(block.partition("\n")[0].removeprefix("# ")).write_text(block, encoding="utf-8")
            continue
        for line in block.splitlines():
            assert line.partition("# shows: ")[2] in run(*shlex.split(line, comments=True)), line
    assert Path("trial/b/plugins/standing.py").exists()
