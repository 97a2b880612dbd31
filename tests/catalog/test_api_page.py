import re
import shutil
from pathlib import Path

from orbkeep_catalog import Catalog

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


def test_every_method_is_on_the_page():
    assert [name for name in dir(Catalog) if name[0] != "_" and not re.search(rf"[`.]{name}\(", PAGE)] == []


def test_the_pages_example_runs(site, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(site.last_night.parent, tmp_path / "files"))
    exec(re.search("```python\n(.*?)```", PAGE, re.S)[1], {})
    assert re.match(r"[1-9]\d* tracks attached\n300000 ", capsys.readouterr().out)
