"""What a command imports is most of what a small one costs."""

import subprocess
import sys

_UPDATE = """
import sys
from orbkeep_catalog.cli import main
main(sys.argv[1:], standalone_mode=False)
print(*{name.partition(".")[0] + "." + name.split(".")[1] for name in sys.modules if "." in name})
"""


def test_an_ordinary_update_loads_none_of_scipys_large_parts(site, before):
    command = [sys.executable, "-c", _UPDATE, "-C", before, "update", site.last_night]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "numba.core" in loaded
    assert not loaded & {"scipy.linalg", "scipy.special", "scipy.sparse", "scipy.optimize"}
